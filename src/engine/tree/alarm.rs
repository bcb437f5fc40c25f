//! Work that an allocation finds, but must leave to others because it runs the program's code.

use core::sync::atomic::Ordering::{AcqRel, Relaxed};
use core::sync::atomic::{AtomicBool, AtomicU32};
use core::time::Duration;

use crate::base::sync::local;
use crate::base::{os, settings};

/// An arena has been marked, so futures may have to be woken.
pub(crate) const MARKS: u32 = 1;
/// The process is near its memory limit.
pub(crate) const PRESSURE: u32 = 2;
/// The thread that waits for alarms is to exit.
pub(crate) const STOP: u32 = 4;

const LONGEST_WAIT: Duration = Duration::from_millis(100);

static RAISED: AtomicU32 = AtomicU32::new(0);
static HAS_SHARED_LIMIT: AtomicBool = AtomicBool::new(false);
/// Whether a thread waits for alarms. A forked child has none.
pub(crate) static IS_WATCHED: AtomicBool = AtomicBool::new(false);

static FORKS: AtomicU32 = AtomicU32::new(0);
/// It changes when a round of callbacks ends, and is zero if there are none.
static ROUNDS: AtomicU32 = AtomicU32::new(0);

local! {
    static IS_ANSWERING: core::cell::Cell<bool> = core::cell::Cell::new(false);
}

pub(crate) fn forks() -> u32 {
    FORKS.load(Relaxed)
}

#[allow(dead_code, reason = "only Unix forks")]
pub(crate) fn note_fork() {
    FORKS.fetch_add(1, Relaxed);
    IS_WATCHED.store(false, Relaxed);
    super::walk::Visit::forget_all();
}

pub(crate) fn note_callback() {
    let _ = ROUNDS.compare_exchange(0, 1, Relaxed, Relaxed);
}

/// Runs a round of callbacks.
pub(crate) fn answer_pressure(round: impl FnOnce()) {
    IS_ANSWERING.with(|is_answering| is_answering.set(true));
    round();
    IS_ANSWERING.with(|is_answering| is_answering.set(false));
    let _ = ROUNDS.fetch_update(Relaxed, Relaxed, |round| (round != 0).then(|| round.wrapping_add(1).max(1)));
    os::wake_one(&ROUNDS);
}

/// Waits for a round of callbacks to end, but not for long: one may need a lock that the caller holds.
pub(crate) fn raise_pressure_and_wait() {
    let (round, deadline) = (ROUNDS.load(Relaxed), os::now() + LONGEST_WAIT);
    raise(PRESSURE);
    if round != 0 && IS_WATCHED.load(Relaxed) && !IS_ANSWERING.with(core::cell::Cell::get) {
        while let Some(left) = deadline.checked_sub(os::now()).filter(|_| ROUNDS.load(Relaxed) == round) {
            os::wait(&ROUNDS, round, Some(left));
        }
    }
}

pub(crate) fn raise(alarm: u32) {
    if RAISED.fetch_or(alarm, AcqRel) == 0 && !cfg!(all(loom, test)) {
        os::wake_one(&RAISED);
    }
}

#[inline]
pub(crate) fn is_raised(alarms: u32) -> bool {
    RAISED.load(Relaxed) & alarms != 0
}

/// Whether the alarm was raised. It is the caller's to answer then.
pub(crate) fn take(alarm: u32) -> bool {
    RAISED.fetch_and(!alarm, AcqRel) & alarm != 0
}

/// It may return early.
pub(crate) fn wait(timeout: Option<Duration>) {
    os::wait(&RAISED, 0, timeout);
}

pub(super) fn note_shared_limit() {
    if !has_shared_limit() {
        HAS_SHARED_LIMIT.store(true, Relaxed);
    }
}

/// Whether any arena has ever had a shared limit.
#[inline]
pub(super) fn has_shared_limit() -> bool {
    HAS_SHARED_LIMIT.load(Relaxed)
}

#[inline]
pub(crate) fn may_shed() -> bool {
    has_shared_limit() || settings::memory_limit().is_some()
}
