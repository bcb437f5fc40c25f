//! Leaving the thread's last error as the program had it.

use windows_sys::Win32::Foundation::{GetLastError, SetLastError};

/// Restores the last error when dropped. Programs free memory between a failed call and reading it.
pub(in crate::base::os) struct LastError(u32);

impl LastError {
    #[inline]
    pub fn keep() -> LastError {
        // SAFETY: it has no preconditions.
        LastError(unsafe { GetLastError() })
    }
}

impl Drop for LastError {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: it has no preconditions.
        unsafe { SetLastError(self.0) };
    }
}
