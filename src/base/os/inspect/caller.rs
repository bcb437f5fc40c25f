//! The state in which this thread made a call that has not returned.
//!
//! Frames below that call are full of stale values from calls that have. The unwinder gives the
//! stack and the registers without them.

use core::ffi::{c_int, c_void};

/// The DWARF numbers of the registers that a call preserves.
const PRESERVED: &[c_int] = if cfg!(target_arch = "x86_64") {
    &[3, 6, 12, 13, 14, 15]
} else if cfg!(target_arch = "aarch64") {
    &[19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
} else {
    &[]
};

/// This thread's stack, unless it is the main thread, whose stack grows. It may take locks of the C library.
pub(crate) fn stack_range() -> Option<core::ops::Range<usize>> {
    let (mut attributes, mut lowest, mut size) = (core::mem::MaybeUninit::uninit(), core::ptr::null_mut(), 0);
    // SAFETY: the attributes are read and destroyed only once they have been filled in.
    unsafe {
        if super::threads::this_thread() == libc::getpid()
            || libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0
        {
            return None;
        }
        libc::pthread_attr_getstack(attributes.as_ptr(), &mut lowest, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
    }
    Some(lowest.addr()..lowest.addr() + size)
}

pub(crate) struct Caller {
    /// The lowest address of the stack that was in use.
    pub stack: usize,
    pub registers: [usize; PRESERVED.len()],
}

impl Caller {
    /// At the outermost call to one of `functions`. If that cannot be found, the state just now.
    /// It may take the loader's lock.
    #[inline(never)]
    pub fn of(functions: &[usize]) -> Caller {
        let mut walk = Walk { functions, is_next: true, caller: Caller { stack: 0, registers: [0; PRESERVED.len()] } };
        walk.caller.stack = (&raw const walk).addr();
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        unwinder::run(&mut walk);
        walk.caller
    }
}

#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(dead_code))]
struct Walk<'a> {
    functions: &'a [usize],
    /// Whether the next frame is the first, or has called one of the functions.
    is_next: bool,
    caller: Caller,
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod unwinder {
    use super::{PRESERVED, Walk, c_int, c_void};

    unsafe extern "C" {
        fn _Unwind_Backtrace(
            visit: unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int,
            walk: *mut c_void,
        ) -> c_int;
        fn _Unwind_GetCFA(frame: *mut c_void) -> usize;
        fn _Unwind_GetGR(frame: *mut c_void, register: c_int) -> usize;
        fn _Unwind_GetRegionStart(frame: *mut c_void) -> usize;
    }

    pub fn run(walk: &mut Walk<'_>) {
        // SAFETY: the argument is what `visit` expects, and outlives the call.
        unsafe { _Unwind_Backtrace(visit, core::ptr::from_mut(walk).cast()) };
    }

    unsafe extern "C" fn visit(frame: *mut c_void, walk: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes a frame and the argument of `run`. It knows where each
        // preserved register is, having saved them all on entry.
        unsafe {
            let walk = &mut *walk.cast::<Walk<'_>>();
            if walk.is_next {
                walk.caller.stack = _Unwind_GetCFA(frame);
                walk.caller.registers = core::array::from_fn(|index| _Unwind_GetGR(frame, PRESERVED[index]));
            }
            walk.is_next = walk.functions.contains(&_Unwind_GetRegionStart(frame));
        }
        0
    }
}
