//! Parking a thread on a word.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use crate::base::os::system::{LastError, last_error};

/// A field of the call's own `timespec`, which stays 32 bits wide where the C library's has grown.
#[cfg(not(target_arch = "x86_64"))]
type Field = core::ffi::c_long;
#[cfg(target_arch = "x86_64")]
type Field = i64;

/// Sleeps while `word` holds `expected`. False if it may have returned at once for no such reason.
pub(in crate::base::os) fn try_wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) -> bool {
    let _error = LastError::keep();
    // A filter that is installed meanwhile may refuse the call that would wake this thread.
    let time = timeout.unwrap_or(Duration::MAX).min(Duration::from_secs(1));
    let time = [time.as_secs() as Field, time.subsec_nanos() as Field];
    let operation = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the kernel only reads the word and the time.
    let woken = unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, expected, &raw const time) } == 0;
    // A filter can answer with any error, so the word has to bear `EAGAIN` out.
    woken || (timeout.is_some() && last_error() == libc::ETIMEDOUT) || word.load(Relaxed) != expected
}

pub(crate) fn wake_one(word: &AtomicU32) {
    let _error = LastError::keep();
    // SAFETY: the kernel uses only the word's address.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1) };
}
