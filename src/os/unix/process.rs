//! The environment, time, stderr, `fork` and loading.

use core::ffi::{CStr, c_void};
use core::time::Duration;

use super::LastError;

pub(crate) fn write_stderr(mut bytes: &[u8]) {
    let _error = LastError::keep();
    while !bytes.is_empty() {
        // SAFETY: `bytes` is readable for its length.
        let written = unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
        match usize::try_from(written) {
            Ok(written @ 1..) => bytes = &bytes[written..],
            Err(_) if std::io::Error::last_os_error().kind() == std::io::ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}

pub(crate) fn sleep(time: Duration) {
    let _error = LastError::keep();
    std::thread::sleep(time);
}

/// Only Windows kills the other threads of an exiting process and then runs its code.
pub(crate) fn end_if_left_alone() {}

/// The time since some fixed moment.
pub(crate) fn now() -> Duration {
    // SAFETY: an all-zero `timespec` is valid, and the call only writes to it.
    let time = unsafe {
        let mut time: libc::timespec = core::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time);
        time
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Calls `f` with the value of an environment variable, if it is set.
pub(crate) fn with_env<R>(name: &CStr, f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    // SAFETY: the value is a C string, and stays so unless the program changes its environment
    // while another thread runs, which is `unsafe` for that reason.
    unsafe {
        let value = libc::getenv(name.as_ptr());
        (!value.is_null()).then(|| f(CStr::from_ptr(value).to_bytes()))
    }
}

/// Runs statements when the program or library is loaded.
macro_rules! on_load {
    ($($body:tt)*) => {
        #[used]
        #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
        #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
        static ON_LOAD: extern "C" fn() = {
            extern "C" fn run() {
                $($body)*
            }
            run
        };
    };
}
pub(crate) use on_load;

pub(crate) fn on_fork(before: extern "C" fn(), in_parent: extern "C" fn(), in_child: extern "C" fn()) {
    // SAFETY: the handlers are safe to call, and their code is never unloaded.
    unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
}

/// If this code is in a shared library, makes `dlclose` leave it mapped. Threads that have used it
/// will run its exit hook, and the helper thread may be running it.
pub(crate) fn pin_library() {
    let object_at = |addr: *const c_void| {
        // SAFETY: an all-zero `Dl_info` is valid, and `dladdr` takes any address.
        unsafe {
            let mut info: libc::Dl_info = core::mem::zeroed();
            (libc::dladdr(addr, &mut info) != 0).then_some(info)
        }
    };
    let Some(own) = object_at(pin_library as *const c_void) else { return };
    if object_at(super::kernel::main_program()).is_none_or(|main| main.dli_fbase != own.dli_fbase) {
        // SAFETY: the name is a C string from the loader, and `RTLD_NOLOAD` runs no code.
        unsafe { libc::dlopen(own.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE) };
    }
}
