//! The thread that runs rounds for an idle program.
//!
//! It starts when enough memory is waiting, and exits when none is.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use super::round;
use super::schedule::{Moment, NEGLIGIBLE, between_rounds};
use crate::base::os::c_library;
use crate::base::sync::{Guard, Lock, global};
use crate::base::{os, settings};
use crate::engine::hooks;
use crate::engine::page::{Reach, backlog};

/// The rounds that memory needs to get from a cache to the OS.
const ROUNDS_TO_DRAIN: u32 = 4;
/// The helper looks at the settings at least this often.
const LONGEST_NAP: Duration = Duration::from_millis(250);
/// After this many naps in a row that took no time, the system is taken to refuse them.
const MOST_FAILED_NAPS: u32 = 16;
/// How long to wait before trying again to start a helper that could not start, or could not sleep.
const RETRY_AFTER: Duration = Duration::from_secs(10);

global! {
    static STARTING: Lock<()> = Lock::new(());
}

/// One while a thread waits for the helper to go. The helper naps on it.
static STOP: AtomicU32 = AtomicU32::new(0);
static FAILED: Moment = Moment::none();

/// Keeps other threads from starting or stopping the helper. It comes before every other lock of the heap.
pub(crate) fn lock() -> Guard<'static, ()> {
    STARTING.lock()
}

fn is_allowed() -> bool {
    settings::helper_thread() && !os::sandbox::is_on()
}

/// Whether slow paths can expect a helper to do the work.
pub(super) fn is_dependable() -> bool {
    is_allowed() && !FAILED.is_set()
}

/// Starts a helper for the backlog, unless another thread has. False if none may be tried now.
#[cold]
pub(super) fn start() -> bool {
    // `pthread_join` frees under a lock that `pthread_create` takes.
    if c_library::may_be_caller() {
        return false;
    }
    let now = os::now();
    if !is_allowed() || FAILED.elapsed(now).is_some_and(|elapsed| elapsed < RETRY_AFTER) {
        return false;
    }
    // Waiting could deadlock: starting a thread takes a lock of the loader, which the caller may hold.
    if let Some(_starting) = STARTING.try_lock().filter(|_| is_allowed()) {
        FAILED.clear();
        let spawn = || os::spawn_helper(help);
        if backlog::claim() && !(if c_library::IS_REPLACED { hooks::for_tools(spawn) } else { spawn() }) {
            FAILED.set(now);
            backlog::release(false);
        }
    }
    true
}

/// Returns when no helper exists. The settings already forbid another.
pub(crate) fn stop() {
    let _starting = lock();
    STOP.store(1, Relaxed);
    os::wake_one(&STOP);
    os::join_helper();
    STOP.store(0, Relaxed);
}

/// The purge delay, if the helper is to go on.
fn delay() -> Option<Duration> {
    super::delay::current().filter(|_| is_dependable() && STOP.load(Relaxed) == 0)
}

fn help() {
    loop {
        backlog::release(run_rounds());
        // A thread that freed memory just now found the job taken, and may never call again.
        if delay().is_none() || !backlog::claim() {
            return;
        }
    }
}

/// True once the backlog is gone, and false if the helper has to stop first.
fn run_rounds() -> bool {
    let (mut quiet_rounds, mut failed_naps, mut last_round) = (0, 0, os::now());
    super::lock().review(last_round);
    while let Some(delay) = delay() {
        os::tend_helper();
        let wait = between_rounds(delay).saturating_sub(os::now().saturating_sub(last_round));
        if !wait.is_zero() {
            failed_naps = if nap(wait.min(LONGEST_NAP)) { 0 } else { failed_naps + 1 };
            if failed_naps == MOST_FAILED_NAPS {
                FAILED.set(os::now());
            }
            continue;
        }
        quiet_rounds = if backlog::bytes() < NEGLIGIBLE { quiet_rounds + 1 } else { 0 };
        round(Reach::Old);
        last_round = os::now();
        if quiet_rounds >= ROUNDS_TO_DRAIN && backlog::bytes() < NEGLIGIBLE {
            return true;
        }
    }
    false
}

/// False if it took no time to speak of.
fn nap(time: Duration) -> bool {
    let start = os::now();
    os::wait(&STOP, 0, Some(time));
    os::now().saturating_sub(start) >= time.min(Duration::from_millis(1))
}
