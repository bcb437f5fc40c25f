//! When rounds run, and on which thread.
//!
//! An idle program makes no calls, so a helper thread runs them. It starts when enough memory is
//! waiting and exits when none is. Without it, slow paths run the rounds that have come due.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use super::round;
use crate::page::{Reach, backlog};
use crate::{os, settings};

/// A backlog below this is not worth staying for.
const NEGLIGIBLE: usize = 1 << 20;
/// The rounds that memory needs to get from a cache to the OS.
const ROUNDS_TO_DRAIN: u32 = 4;
const SHORTEST_ROUND: Duration = Duration::from_millis(1);
/// The helper looks at the settings at least this often.
const LONGEST_NAP: Duration = Duration::from_millis(250);
/// How long to wait before trying again to start a helper that could not start.
const RETRY_AFTER: Duration = Duration::from_secs(10);

/// A moment, in wrapping milliseconds, or none.
struct Moment(AtomicU32);

impl Moment {
    const fn none() -> Moment {
        Moment(AtomicU32::new(0))
    }

    fn set(&self, now: Duration) {
        self.0.store((now.as_millis() as u32).max(1), Relaxed);
    }

    fn is_set(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    fn clear(&self) {
        self.0.store(0, Relaxed);
    }

    fn elapsed(&self, now: Duration) -> Option<Duration> {
        let then = Some(self.0.load(Relaxed)).filter(|&then| then != 0)?;
        // Another thread may have stored a slightly later moment than `now`.
        let millis = Some((now.as_millis() as u32).wrapping_sub(then)).filter(|&millis| millis < u32::MAX - 60_000);
        Some(Duration::from_millis(millis.unwrap_or(0).into()))
    }
}

static LAST_ROUND: Moment = Moment::none();
static LAST_CALL: Moment = Moment::none();
static FAILED_START: Moment = Moment::none();

fn between_rounds(delay: Duration) -> Duration {
    (delay / 2).max(SHORTEST_ROUND)
}

/// Sees to the backlog if that is due. Slow paths call it when they hold no lock.
#[inline]
pub(crate) fn attend() {
    if backlog::is_due() {
        attend_now();
    }
    attend_to_demand();
}

/// Like [`attend`], but it leaves it to a free to start the helper. Symbolisers allocate while they
/// hold a lock of the loader, and starting a thread takes another, in the opposite order to `dlopen`.
#[inline]
pub(crate) fn attend_after_alloc() {
    if backlog::is_due() && (!settings::helper_thread() || FAILED_START.is_set()) {
        attend_now();
    }
    attend_to_demand();
}

#[inline]
fn attend_to_demand() {
    if backlog::take_demand() {
        super::recall_idle();
    }
}

#[cold]
fn attend_now() {
    let Some(delay) = settings::purge_delay() else { return };
    let now = os::now();
    let may_start = FAILED_START.elapsed(now).is_none_or(|elapsed| elapsed >= RETRY_AFTER);
    if settings::helper_thread() && may_start {
        FAILED_START.clear();
        if backlog::claim() && !os::spawn_helper(help) {
            FAILED_START.set(now);
            backlog::resign(false);
        }
        return;
    }
    // After a pause as long as the delay, whatever is free has waited that long.
    let paused = LAST_CALL.elapsed(now);
    if paused.is_none_or(|paused| !paused.is_zero()) {
        LAST_CALL.set(now);
    }
    let reach = if paused.unwrap_or_default() >= delay { Reach::All } else { Reach::Old };
    let is_time = LAST_ROUND.elapsed(now).is_none_or(|elapsed| elapsed >= between_rounds(delay));
    if is_time && backlog::claim() {
        LAST_ROUND.set(now);
        round(reach);
        let finished = reach == Reach::All || backlog::bytes() < NEGLIGIBLE;
        if finished {
            LAST_CALL.clear();
        }
        backlog::resign(finished);
    }
}

/// The purge delay, if the settings allow a helper.
fn helpers_delay() -> Option<Duration> {
    settings::purge_delay().filter(|_| settings::helper_thread())
}

fn help() {
    loop {
        backlog::resign(run_rounds());
        // A thread that freed memory just now found the job taken, and may never call again.
        if helpers_delay().is_none() || !backlog::claim() {
            return;
        }
    }
}

/// True once the backlog is gone, and false if the settings change first.
fn run_rounds() -> bool {
    let (mut quiet_rounds, mut last_round) = (0, os::now());
    while let Some(delay) = helpers_delay() {
        let wait = between_rounds(delay).saturating_sub(os::now().saturating_sub(last_round));
        if !wait.is_zero() {
            os::sleep(wait.min(LONGEST_NAP));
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

/// In a forked child, where the helper does not exist.
#[cfg(unix)]
pub(crate) fn restart_after_fork() {
    backlog::resign(true);
}
