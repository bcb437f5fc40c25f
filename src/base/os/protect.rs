//! Making memory inaccessible, and learning of an access to it.

use crate::base::addr::Addr;

/// Tells whether it knows why an address faulted. If so, it is called again with `true`, on the
/// thread's ordinary stack, and must then end the process.
type Explain = fn(Addr, bool) -> bool;

/// False if the range is as it was.
///
/// # Safety
/// The range is page-aligned, came from `map`, and is not used until it is allowed again.
pub(crate) unsafe fn forbid(addr: Addr, len: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { system::set_access(addr, len, false) || !system::set_access(addr, len, true) }
}

/// # Safety
/// The range has been forbidden.
pub(crate) unsafe fn allow(addr: Addr, len: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { system::set_access(addr, len, true) }
}

pub(crate) use system::on_fault;

#[cfg(unix)]
mod system {
    use core::ffi::{c_int, c_void};
    use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::sync::OnceLock;

    use super::{Addr, Explain};

    const SIGNAL: c_int = if cfg!(target_vendor = "apple") { libc::SIGBUS } else { libc::SIGSEGV };

    type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

    /// With the action that the signal had before.
    static EXPLAIN: OnceLock<(Explain, libc::sigaction)> = OnceLock::new();

    pub(super) unsafe fn set_access(addr: Addr, len: usize, open: bool) -> bool {
        let access = if open { libc::PROT_READ | libc::PROT_WRITE } else { libc::PROT_NONE };
        // SAFETY: the range is the caller's.
        unsafe { libc::mprotect(addr.ptr(), len, access) == 0 }
    }

    /// Has `explain`, the same function at every call, asked about each fault. Those that it does
    /// not know go to the handler that was there before.
    pub(crate) fn on_fault(explain: Explain) {
        static ASKED: AtomicBool = AtomicBool::new(false);
        if !ASKED.swap(true, Relaxed) {
            // SAFETY: an all-zero action is valid, and the call only writes to it.
            let before = unsafe {
                let mut before = core::mem::zeroed();
                libc::sigaction(SIGNAL, core::ptr::null(), &mut before);
                before
            };
            EXPLAIN.get_or_init(|| (explain, before));
            install(handle::<false>, libc::SA_ONSTACK);
        }
    }

    fn install(handler: Handler, flags: c_int) {
        // SAFETY: an all-zero action is valid, and the handler has the type that `SA_SIGINFO` asks.
        unsafe {
            let mut action: libc::sigaction = core::mem::zeroed();
            (action.sa_sigaction, action.sa_flags) = (handler as usize, libc::SA_SIGINFO | flags);
            libc::sigaction(SIGNAL, &action, core::ptr::null_mut());
        }
    }

    /// A stack overflow can be handled only on the signal stack, which is too small for much else.
    /// So a fault that is known is made to happen again, on the ordinary stack.
    extern "C" fn handle<const AGAIN: bool>(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
        let Some((explain, before)) = EXPLAIN.get() else { return };
        // SAFETY: the kernel passes valid information. The earlier handler has the type that its flags say.
        unsafe {
            if explain(Addr::of((*info).si_addr()), AGAIN) {
                return install(handle::<true>, 0);
            }
            match before.sa_sigaction {
                libc::SIG_DFL | libc::SIG_IGN => {
                    libc::sigaction(signal, before, core::ptr::null_mut());
                    libc::raise(signal);
                }
                handler if before.sa_flags & libc::SA_SIGINFO != 0 => {
                    core::mem::transmute::<usize, Handler>(handler)(signal, info, context);
                }
                handler => core::mem::transmute::<usize, extern "C" fn(c_int)>(handler)(signal),
            }
        }
    }
}

#[cfg(windows)]
mod system {
    use super::{Addr, Explain};

    const PAGE_NOACCESS: u32 = 1;
    const PAGE_READWRITE: u32 = 4;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn VirtualProtect(address: *mut core::ffi::c_void, size: usize, access: u32, old: *mut u32) -> i32;
    }

    pub(super) unsafe fn set_access(addr: Addr, len: usize, open: bool) -> bool {
        // SAFETY: the range is the caller's.
        unsafe { VirtualProtect(addr.ptr(), len, if open { PAGE_READWRITE } else { PAGE_NOACCESS }, &mut 0) != 0 }
    }

    /// A fault is a plain access violation here.
    pub(crate) fn on_fault(_: Explain) {}
}
