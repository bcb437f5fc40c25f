//! Committing pages. The system refuses for a moment while it grows the page file, so this waits.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use core::time::Duration;

use windows_sys::Win32::Foundation::{
    ERROR_COMMITMENT_LIMIT, ERROR_COMMITMENT_MINIMUM, ERROR_NOT_ENOUGH_MEMORY, ERROR_PAGEFILE_QUOTA, GetLastError,
    WIN32_ERROR,
};
use windows_sys::Win32::System::Memory::{MEM_COMMIT, PAGE_READWRITE, VirtualAlloc};
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

use super::{now, sleep};
use crate::base::addr::Addr;

const PAUSE: Duration = Duration::from_millis(50);
const MOST_PAUSES: u32 = 10;
/// After a wait in vain there is no other for this long, since one allocation tries many commits.
const COOLDOWN: Duration = Duration::from_secs(2);

/// # Safety
/// The range lies in a reservation of the caller's.
pub(super) unsafe fn commit(addr: Addr, len: usize) -> bool {
    static RETRY: Retry = Retry::new();
    // SAFETY: the caller's promise.
    let attempt = || unsafe {
        if VirtualAlloc(addr.ptr(), len, MEM_COMMIT, PAGE_READWRITE).is_null() { Err(GetLastError()) } else { Ok(()) }
    };
    RETRY.run(len, attempt, now, sleep)
}

struct Retry {
    /// When the cooldown ends, in milliseconds.
    next_wait: AtomicU64,
}

impl Retry {
    const fn new() -> Self {
        Retry { next_wait: AtomicU64::new(0) }
    }

    /// Repeats an attempt to commit `len` bytes while waiting may help. True if one succeeds.
    fn run(
        &self,
        len: usize,
        mut attempt: impl FnMut() -> Result<(), WIN32_ERROR>,
        now: impl Fn() -> Duration,
        sleep: impl Fn(Duration),
    ) -> bool {
        let mut pauses = 0;
        while let Err(error) = attempt() {
            if !may_pass(error, len) || (now().as_millis() as u64) < self.next_wait.load(Relaxed) {
                return false;
            }
            if pauses == MOST_PAUSES {
                self.next_wait.store((now() + COOLDOWN).as_millis() as u64, Relaxed);
                return false;
            }
            sleep(PAUSE);
            pauses += 1;
        }
        true
    }
}

/// Whether a refusal is for lack of room, and `len` is less than the whole commit limit.
fn may_pass(error: WIN32_ERROR, len: usize) -> bool {
    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    matches!(error, ERROR_COMMITMENT_LIMIT | ERROR_COMMITMENT_MINIMUM | ERROR_NOT_ENOUGH_MEMORY | ERROR_PAGEFILE_QUOTA)
        // SAFETY: `status` is writable, and states its size.
        && unsafe { GlobalMemoryStatusEx(&mut status) } != 0
        && (len as u64) < status.ullTotalPageFile
}

#[cfg(test)]
mod tests {
    use core::cell::Cell;

    use windows_sys::Win32::Foundation::ERROR_INVALID_ADDRESS;

    use super::*;

    /// Commits on a clock that only sleeping moves, with `error` for the first `lasting` of it.
    /// Gives the outcome and the time that it took.
    fn refused(retry: &Retry, clock: &Cell<Duration>, len: usize, error: u32, lasting: Duration) -> (bool, Duration) {
        let start = clock.get();
        let attempt = || if clock.get() - start < lasting { Err(error) } else { Ok(()) };
        (retry.run(len, attempt, || clock.get(), |time| clock.set(clock.get() + time)), clock.get() - start)
    }

    #[test]
    fn a_commit_waits_each_time_that_the_page_file_grows() {
        let (retry, clock) = (Retry::new(), Cell::default());
        for lasting in [0, 1, MOST_PAUSES, 3].map(|pauses| pauses * PAUSE) {
            assert_eq!(refused(&retry, &clock, 4096, ERROR_COMMITMENT_LIMIT, lasting), (true, lasting));
        }
    }

    #[test]
    fn a_run_of_refused_commits_waits_once() {
        let (retry, clock) = (Retry::new(), Cell::default());
        let commit = |lasting| refused(&retry, &clock, 4096, ERROR_COMMITMENT_LIMIT, lasting);
        assert_eq!(commit(Duration::MAX), (false, Duration::from_millis(500)));
        assert_eq!([Duration::MAX; 20].map(commit), [(false, Duration::ZERO); 20]);
        assert_eq!(commit(Duration::ZERO), (true, Duration::ZERO));
        clock.set(clock.get() + COOLDOWN);
        assert_eq!(commit(PAUSE), (true, PAUSE));
    }

    #[test]
    fn a_hopeless_commit_neither_waits_nor_keeps_the_next_from_waiting() {
        let (retry, clock) = (Retry::new(), Cell::default());
        assert_eq!(refused(&retry, &clock, 4096, ERROR_INVALID_ADDRESS, PAUSE), (false, Duration::ZERO));
        #[cfg(target_pointer_width = "64")]
        assert_eq!(refused(&retry, &clock, 1 << 46, ERROR_COMMITMENT_LIMIT, PAUSE), (false, Duration::ZERO));
        assert_eq!(refused(&retry, &clock, 4096, ERROR_COMMITMENT_LIMIT, PAUSE), (true, PAUSE));
    }
}
