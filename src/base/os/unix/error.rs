//! Leaving `errno` as the program had it.

#[cfg(any(target_os = "android", target_os = "openbsd"))]
use libc::__errno as errno;
#[cfg(any(target_os = "linux", target_os = "dragonfly"))]
use libc::__errno_location as errno;
#[cfg(any(target_vendor = "apple", target_os = "freebsd"))]
use libc::__error as errno;

/// Restores `errno` when dropped. Programs free memory between a failed call and reading its error.
pub(crate) struct LastError(libc::c_int);

impl LastError {
    pub fn keep() -> LastError {
        // SAFETY: every thread has an `errno`.
        LastError(unsafe { *errno() })
    }
}

impl Drop for LastError {
    fn drop(&mut self) {
        // SAFETY: every thread has an `errno`.
        unsafe { *errno() = self.0 };
    }
}
