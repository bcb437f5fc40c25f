//! Waiting, and learning that a thread has ended.

use core::sync::atomic::{AtomicU32, Ordering};
use core::time::Duration;

use super::{LastError, kernel};
use crate::base::os::{c_library, sandbox};

/// Sleeps while `word` holds `expected`, until it is woken or the time is up. It may return early.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    if !kernel::try_wait(word, expected, timeout) && !sandbox::is_on() {
        doze(timeout.map_or(Duration::from_micros(50), |time| time.min(Duration::from_millis(10))));
    }
}

/// Sleeps for up to `time`. A signal ends it.
pub(crate) fn sleep(time: Duration) {
    let never_woken = AtomicU32::new(0);
    if !kernel::try_wait(&never_woken, 0, Some(time)) && !sandbox::is_on() {
        doze(time);
    }
}

/// If the system refuses this too, other threads at least get their turn.
fn doze(time: Duration) {
    let _deferred = c_library::defer_cancellation();
    let _error = LastError::keep();
    // SAFETY: an all-zero `timespec` is valid, and the call only reads it.
    unsafe {
        let mut request: libc::timespec = core::mem::zeroed();
        (request.tv_sec, request.tv_nsec) = (time.as_secs() as _, time.subsec_nanos() as _);
        if libc::nanosleep(&request, core::ptr::null_mut()) != 0 {
            libc::sched_yield();
        }
    }
}

static FORKS: AtomicU32 = AtomicU32::new(0);

/// Called in the child of a `fork`, whose one thread has a new number.
pub(crate) fn note_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    super::helper::forget_helper();
}

/// A thread, as the kernel knows it.
#[derive(Clone, Copy)]
pub(crate) struct ThreadId {
    process: (libc::pid_t, u32),
    thread: libc::pid_t,
}

fn this_process() -> (libc::pid_t, u32) {
    // SAFETY: `getpid` has no preconditions.
    (unsafe { libc::getpid() }, FORKS.load(Ordering::Relaxed))
}

impl ThreadId {
    /// `None` where the system cannot tell whether a thread has ended.
    pub fn current() -> Option<ThreadId> {
        let thread = if sandbox::is_on() { None } else { kernel::thread_number() }?;
        Some(ThreadId { thread, process: this_process() })
    }

    /// Whether the thread has surely ended, as far as the thread `asking` can tell.
    pub fn has_ended(self, asking: ThreadId) -> bool {
        self.process == asking.process && kernel::is_thread_gone(self.process.0, self.thread)
    }
}
