//! Living with a C library whose `malloc` Grove is: it calls early, and under its own locks.

use core::cell::Cell;
use core::ffi::{CStr, c_char, c_int, c_void};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use super::local;

/// Whether Grove is the process's `malloc`.
pub(crate) const IS_REPLACED: bool = true;
/// Whether the C library's allocator can still be reached, under other names.
pub(crate) const HAS_OWN_MALLOC: bool = cfg!(all(target_env = "gnu", not(target_feature = "crt-static")));

/// The objects that make up the C library and the loader.
const PARTS: [&[u8]; 5] = [b"libc.", b"libpthread.", b"libdl.", b"ld-", b"ld64."];

static IS_PREPARED: AtomicBool = AtomicBool::new(false);
/// Where the code of each of the [`PARTS`] starts and ends.
static CODE: [[AtomicUsize; 2]; PARTS.len()] = [const { [AtomicUsize::new(0), AtomicUsize::new(0)] }; PARTS.len()];

/// The address that a call of the `malloc` family returns to.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Caller(usize);

impl Caller {
    /// Not the C library.
    pub const PROGRAM: Caller = Caller(0);
    pub const UNKNOWN: Caller = Caller(1);

    /// Runs `f` on this caller's behalf.
    #[inline(always)]
    pub fn serve<R>(self, f: impl FnOnce() -> R) -> R {
        CALLER.with(|current| {
            // A call that is nested in another is under the same locks.
            let outer = current.get();
            current.set(if outer == Caller::PROGRAM { self } else { outer });
            let result = f();
            current.set(outer);
            result
        })
    }

    fn may_be_c_library(self) -> bool {
        let holds = |[start, end]: &[AtomicUsize; 2]| (start.load(Relaxed)..end.load(Relaxed)).contains(&self.0);
        // Linked statically, glibc cannot be told from the program. musl frees under no lock of its threads.
        let is_hidden = cfg!(all(target_env = "gnu", target_feature = "crt-static"));
        self == Caller::UNKNOWN || is_hidden || !IS_PREPARED.load(Acquire) || CODE.iter().any(holds)
    }
}

local! {
    static CALLER: Cell<Caller> = Cell::new(Caller::PROGRAM);
}

/// Whether the C library may have made the call that this thread is serving, and so may hold any of its locks.
pub(crate) fn may_be_caller() -> bool {
    let caller = CALLER.get();
    caller != Caller::PROGRAM && caller.may_be_c_library()
}

/// Keeps `pthread_cancel` from taking effect until the result is dropped. No call of `malloc` may be a point for it.
pub(crate) fn defer_cancellation() -> impl Sized {
    const DISABLE: c_int = 1;
    unsafe extern "C" {
        fn pthread_setcancelstate(state: c_int, old: *mut c_int) -> c_int;
    }
    struct Restore(c_int);

    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the state is one that the thread had.
            unsafe { pthread_setcancelstate(self.0, &mut self.0) };
        }
    }

    let mut old = 0;
    // SAFETY: `old` is writable.
    unsafe { pthread_setcancelstate(DISABLE, &mut old) };
    Restore(old)
}

/// False in the first calls, which can come before the C library has found the environment.
pub(crate) fn has_environment() -> bool {
    unsafe extern "C" {
        static mut environ: *const *const c_char;
    }
    // SAFETY: a program changes it only while no other thread reads the environment.
    IS_PREPARED.load(Relaxed) || !unsafe { environ }.is_null()
}

/// Finds the C library's code. It is called at load.
pub(crate) fn prepare() {
    unsafe extern "C" fn visit(object: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> c_int {
        // SAFETY: the loader describes an object, whose name is null or a C string.
        let (object, path) =
            unsafe { (&*object, (*object).dlpi_name.as_ref().map(|_| CStr::from_ptr((*object).dlpi_name))) };
        let file = path.and_then(|path| path.to_bytes().rsplit(|&byte| byte == b'/').next()).unwrap_or_default();
        let Some(index) = PARTS.iter().position(|part| file.starts_with(part)) else { return 0 };
        // SAFETY: the object has this many headers.
        let headers = unsafe { core::slice::from_raw_parts(object.dlpi_phdr, object.dlpi_phnum.into()) };
        let [start, end] = &CODE[index];
        for code in headers.iter().filter(|header| header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_X != 0) {
            let from = (object.dlpi_addr as usize).wrapping_add(code.p_vaddr as usize);
            start.store(if end.load(Relaxed) == 0 { from } else { from.min(start.load(Relaxed)) }, Relaxed);
            end.fetch_max(from + code.p_memsz as usize, Relaxed);
        }
        0
    }

    // SAFETY: the callback only reads what it is given.
    unsafe { libc::dl_iterate_phdr(Some(visit), core::ptr::null_mut()) };
    IS_PREPARED.store(true, Release);
}

#[cfg(target_env = "gnu")]
unsafe extern "C" {
    fn _IO_list_lock();
    fn _IO_list_unlock();
    fn _IO_list_resetlock();
}

/// Takes glibc's lock on its list of streams, which is recursive. `fork` would take it after Grove's locks,
/// while its holder may be waiting for a stream whose holder is in `malloc`.
pub(crate) fn before_fork() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `after_fork` releases it.
    unsafe {
        _IO_list_lock();
    }
}

pub(crate) fn after_fork(_in_child: bool) {
    #[cfg(target_env = "gnu")]
    // SAFETY: this thread holds the lock. A child has no other thread, and `fork` may have reset it already.
    unsafe {
        if _in_child { _IO_list_resetlock() } else { _IO_list_unlock() }
    }
}
