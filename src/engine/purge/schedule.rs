//! When rounds run, and on which thread.
//!
//! An idle program makes no calls, so a [helper] runs them. Without it, slow paths run the rounds
//! that have come due.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use super::{delay, helper, limit, pressure, round};
use crate::base::raw::Ptr;
use crate::base::{os, settings};
use crate::engine::cache::Cache;
use crate::engine::page::{Reach, backlog};
use crate::engine::tree::Node;

/// A backlog below this is not worth staying for.
pub(super) const NEGLIGIBLE: usize = 1 << 20;
const SHORTEST_ROUND: Duration = Duration::from_millis(1);

/// A moment, in wrapping milliseconds, or none.
pub(super) struct Moment(AtomicU32);

impl Moment {
    pub const fn none() -> Moment {
        Moment(AtomicU32::new(0))
    }

    pub fn set(&self, now: Duration) {
        self.0.store((now.as_millis() as u32).max(1), Relaxed);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    pub fn clear(&self) {
        self.0.store(0, Relaxed);
    }

    pub fn elapsed(&self, now: Duration) -> Option<Duration> {
        let then = Some(self.0.load(Relaxed)).filter(|&then| then != 0)?;
        // Another thread may have stored a slightly later moment than `now`.
        let millis = Some((now.as_millis() as u32).wrapping_sub(then)).filter(|&millis| millis < u32::MAX - 60_000);
        Some(Duration::from_millis(millis.unwrap_or(0).into()))
    }
}

static LAST_ROUND: Moment = Moment::none();
static LAST_CALL: Moment = Moment::none();

pub(super) fn between_rounds(delay: Duration) -> Duration {
    (delay / 2).max(SHORTEST_ROUND)
}

/// Sees to the backlog if that is due. Slow paths call it when they hold no lock.
#[inline]
pub(crate) fn poll() {
    if backlog::is_due() && settings::purge_delay().is_some() && !helper::start() {
        run_due_round();
    }
}

/// Like [`poll`], but it leaves it to a free to start the helper. Symbolisers allocate while they
/// hold a lock of the loader, and starting a thread takes another, in the opposite order to `dlopen`.
///
/// It also relieves pressure, before the program has touched its new block. `own` gives the caller's cache.
#[inline]
pub(crate) fn poll_after_alloc(arena: Ptr<Node>, size: usize, own: fn() -> Option<Ptr<Cache>>) {
    if backlog::is_due() && !helper::is_dependable() {
        run_due_round();
    }
    if backlog::take_pressure() {
        pressure::relieve(own());
    }
    enforce_limits(arena, size, own);
}

/// Sheds what has to go after an allocation in `arena`, which the caller keeps alive. No lock is held.
#[inline]
pub(crate) fn enforce_limits(arena: Ptr<Node>, size: usize, own: fn() -> Option<Ptr<Cache>>) {
    arena.enforce_shared_limits(size);
    limit::poll(size, own);
}

#[cold]
fn run_due_round() {
    let Some(delay) = delay::current() else { return };
    let now = os::now();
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
        backlog::release(finished);
    }
}

/// In a forked child, which has no helper and may idle from now on. Free memory goes at once: the
/// parent shares its pages, so the child would have to copy them to use them.
#[allow(dead_code, reason = "only Unix forks")]
pub(crate) fn restart_after_fork() {
    backlog::release(true);
    if settings::purge_delay().is_some() && backlog::claim() {
        super::purge_all();
        backlog::release(true);
    }
}
