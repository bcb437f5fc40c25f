//! Parking on FreeBSD, OpenBSD and DragonFly.

use core::sync::atomic::AtomicU32;
use core::time::Duration;

use crate::base::os::system::{LastError, last_error};

/// Longer waits return early. In microseconds, this fits an `int`.
const LONGEST: Duration = Duration::from_secs(1000);

/// Sleeps while `word` holds `expected`. False if the system refuses.
pub(in crate::base::os) fn try_wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) -> bool {
    let _error = LastError::keep();
    // A word that has changed gives `EAGAIN` on OpenBSD and `EBUSY` on DragonFly.
    call::wait(word, expected, timeout.map_or(LONGEST, |time| time.min(LONGEST))) == 0
        || matches!(last_error(), libc::ETIMEDOUT | libc::EINTR | libc::ECANCELED | libc::EAGAIN | libc::EBUSY)
}

pub(crate) fn wake_one(word: &AtomicU32) {
    let _error = LastError::keep();
    call::wake(word);
}

#[cfg(not(target_os = "dragonfly"))]
fn timespec(time: Duration) -> libc::timespec {
    libc::timespec { tv_sec: time.as_secs() as _, tv_nsec: time.subsec_nanos() as _ }
}

#[cfg(target_os = "freebsd")]
mod call {
    use core::ptr::{null_mut, without_provenance_mut};

    use super::{AtomicU32, Duration, timespec};

    pub fn wait(word: &AtomicU32, expected: u32, time: Duration) -> libc::c_int {
        let mut time = libc::_umtx_time { _timeout: timespec(time), _flags: 0, _clockid: libc::CLOCK_MONOTONIC as u32 };
        let (size, time) = (without_provenance_mut(size_of_val(&time)), (&raw mut time).cast());
        // SAFETY: the kernel reads the word, and a timeout of the size that is given in place of a pointer.
        unsafe { libc::_umtx_op(word.as_ptr().cast(), libc::UMTX_OP_WAIT_UINT_PRIVATE, expected as _, size, time) }
    }

    pub fn wake(word: &AtomicU32) {
        // SAFETY: the kernel uses only the word's address.
        unsafe { libc::_umtx_op(word.as_ptr().cast(), libc::UMTX_OP_WAKE_PRIVATE, 1, null_mut(), null_mut()) };
    }
}

#[cfg(target_os = "openbsd")]
mod call {
    use core::ptr::{null, null_mut};

    use super::{AtomicU32, Duration, timespec};

    pub fn wait(word: &AtomicU32, expected: u32, time: Duration) -> libc::c_int {
        let operation = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
        // SAFETY: the kernel only reads the word and the timeout.
        unsafe { libc::futex(word.as_ptr(), operation, expected as _, &timespec(time), null_mut()) }
    }

    pub fn wake(word: &AtomicU32) {
        // SAFETY: the kernel uses only the word's address.
        unsafe { libc::futex(word.as_ptr(), libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG, 1, null(), null_mut()) };
    }
}

#[cfg(target_os = "dragonfly")]
mod call {
    use super::{AtomicU32, Duration};

    pub fn wait(word: &AtomicU32, expected: u32, time: Duration) -> libc::c_int {
        // SAFETY: the kernel only reads the word. A timeout of zero would mean none.
        unsafe { libc::umtx_sleep(word.as_ptr().cast(), expected as _, time.as_micros().max(1) as _) }
    }

    pub fn wake(word: &AtomicU32) {
        // SAFETY: the kernel uses only the word's address.
        unsafe { libc::umtx_wakeup(word.as_ptr().cast(), 1) };
    }
}
