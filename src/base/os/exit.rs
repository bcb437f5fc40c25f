//! Running code when the process exits.

use core::ffi::c_int;
use std::sync::OnceLock;

/// It may give a status for the process to exit with in place of zero.
type Hook = fn() -> Option<c_int>;

static HOOK: OnceLock<Hook> = OnceLock::new();

unsafe extern "C" {
    fn exit(status: c_int) -> !;
}

/// The addresses of the functions through which a program exits.
pub(crate) fn functions() -> [usize; 2] {
    [exit as *const () as usize, std::process::exit as *const () as usize]
}

/// Arranges for `hook` to run. Call it once.
pub(crate) fn at_exit(hook: Hook) {
    if HOOK.set(hook).is_ok() {
        register();
    }
}

fn run_hook() -> Option<c_int> {
    HOOK.get().and_then(|hook| hook())
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn register() {
    use core::ffi::c_void;

    unsafe extern "C" {
        fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
    }

    extern "C" fn run(status: c_int, _: *mut c_void) {
        if let Some(instead) = run_hook().filter(|_| status & 0xff == 0) {
            // SAFETY: glibc lets a handler call `exit`. It goes on with the handlers that are left,
            // flushes once, and takes the last status.
            unsafe { exit(instead) };
        }
    }

    // SAFETY: the handler's code is never unloaded.
    unsafe { on_exit(run, core::ptr::null_mut()) };
}

/// Other C libraries do not tell a handler the status, so the hook's replaces any.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn register() {
    unsafe extern "C" {
        fn atexit(handler: extern "C" fn()) -> c_int;
        fn fflush(stream: *mut core::ffi::c_void) -> c_int;
        fn _exit(status: c_int) -> !;
    }

    extern "C" fn run() {
        if let Some(instead) = run_hook() {
            // SAFETY: a null stream means all of them, and `_exit` flushes nothing again.
            unsafe {
                fflush(core::ptr::null_mut());
                _exit(instead);
            }
        }
    }

    // SAFETY: the handler takes nothing and does not unwind.
    unsafe { atexit(run) };
}
