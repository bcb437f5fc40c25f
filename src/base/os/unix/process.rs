//! The environment, time, stderr, `fork` and loading.

use core::ffi::{CStr, c_void};
use core::time::Duration;

use super::LastError;
use crate::base::os::c_library;

pub(super) fn last_error() -> libc::c_int {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

pub(crate) fn write_stderr(mut bytes: &[u8]) {
    let _deferred = c_library::defer_cancellation();
    // A filter may answer every call with `EINTR`.
    let (_error, mut interruptions) = (LastError::keep(), 0..100);
    while !bytes.is_empty() {
        // SAFETY: `bytes` is readable for its length.
        let written = unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
        match usize::try_from(written) {
            Ok(written @ 1..) => bytes = &bytes[written..],
            Err(_) if last_error() == libc::EINTR && interruptions.next().is_some() => {}
            _ => return,
        }
    }
}

/// The time since some fixed moment.
pub(crate) fn now() -> Duration {
    // Linux reads the coarse clock with no system call, whatever the machine's clock source.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    let clock = if crate::base::os::sandbox::is_on() { libc::CLOCK_MONOTONIC_COARSE } else { libc::CLOCK_MONOTONIC };
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    let clock = libc::CLOCK_MONOTONIC;
    let _error = LastError::keep();
    // SAFETY: an all-zero `timespec` is valid, and the call only writes to it.
    let time = unsafe {
        let mut time: libc::timespec = core::mem::zeroed();
        libc::clock_gettime(clock, &mut time);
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

/// Does what is best done at load, while there is one thread and none is pinned.
pub(crate) fn prepare() {
    super::kernel::note_load();
    // Registering for the fence takes milliseconds once there are threads.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    super::membarrier::register();
}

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
        // On macOS a library that is opened without `RTLD_LOCAL` has its symbols made global.
        let flags = libc::RTLD_LAZY | libc::RTLD_LOCAL | libc::RTLD_NOLOAD | libc::RTLD_NODELETE;
        // SAFETY: the name is a C string from the loader, and `RTLD_NOLOAD` runs no code.
        unsafe { libc::dlopen(own.dli_fname, flags) };
    }
}
