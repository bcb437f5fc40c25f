//! Keeping the process's footprint under its memory limit.
//!
//! Only a visit to the page layer starts anything, and at a steady level little follows.

use core::time::Duration;

use super::{collect_idle_caches, lock, purge_heaps};
use crate::base::raw::Ptr;
use crate::base::{os, settings};
use crate::engine::cache::Cache;
use crate::engine::page::{self, Reach, backlog};
use crate::engine::pass_through;
use crate::engine::tree::{self, Node, Review, alarm};

/// The purge delay near the limit.
pub(super) const SHORT_DELAY: Duration = Duration::from_millis(200);
/// Purging, with the faults that follow it, takes no more than about a third of the time.
const PAUSE_FACTOR: u32 = 8;
/// How much longer a purge waits that would not bring the footprint from above the limit to below it.
const STEADY_PAUSE: Duration = Duration::from_secs(1);
/// A footprint that grows by this part of the limit is purged however soon that is.
const STEP: usize = 64;

static REVIEW: Review = Review::new();

/// The last purge for the limit. The purge lock guards it.
pub(super) struct LastPurge {
    next_at: Duration,
    footprint: usize,
    passed_at: Option<Duration>,
}

impl LastPurge {
    pub const NONE: LastPurge = LastPurge { next_at: Duration::ZERO, footprint: 0, passed_at: None };
}

pub(crate) fn footprint() -> usize {
    if pass_through::is_on() { Node::root_account().total.level() } else { page::figures().footprint }
}

/// The footprint less what a purge would take at once, and less what Grove's tools hold, for which nobody is shed.
pub(crate) fn needed() -> usize {
    footprint().saturating_sub(page::figures().waiting).saturating_sub(Node::tools().account.own.level())
}

pub(crate) fn is_near() -> bool {
    settings::memory_limit().is_some_and(|limit| footprint() > limit - limit / 10)
}

/// Follows an allocation of `size`. No lock is held, and `own` gives the caller's cache.
#[inline]
pub(super) fn poll(size: usize, own: fn() -> Option<Ptr<Cache>>) {
    if settings::memory_limit().is_some() && (backlog::take_growth() || pass_through::is_on()) {
        enforce(size, own);
    }
}

/// Follows a change of the limit.
pub(crate) fn restart() {
    lock().for_limit = LastPurge::NONE;
    enforce(usize::MAX, || None);
}

#[inline(never)]
pub(crate) fn enforce(size: usize, own: fn() -> Option<Ptr<Cache>>) {
    let Some(limit) = settings::memory_limit() else { return };
    // Either may rise without the other.
    let level = || footprint() / 2 + needed() / 2;
    if !is_near() {
        return REVIEW.note_below(limit, level());
    }
    REVIEW.run_if_due(limit, size, level, || {
        let is_first = !pass_through::is_on() && purge(limit, own());
        if needed() > limit && is_first {
            alarm::raise_pressure_and_wait();
        } else if is_near() {
            alarm::raise(alarm::PRESSURE);
        }
        if needed() > limit {
            tree::shed(Node::root(), limit, Some(needed));
        }
    });
}

/// True if the limit is passed all the same, and was not a moment ago.
fn purge(limit: usize, own: Option<Ptr<Cache>>) -> bool {
    let (mut history, start) = (lock(), os::now());
    let last = &mut history.for_limit;
    // Memory that comes and goes at a steady level would only be faulted in again.
    let pause = if (needed()..footprint()).contains(&limit) { Duration::ZERO } else { STEADY_PAUSE };
    if start >= last.next_at + pause || footprint() > last.footprint + limit / STEP {
        let before = footprint();
        own.inspect(|cache| cache.flush_large());
        collect_idle_caches();
        purge_heaps(Reach::All);
        let end = os::now();
        (last.next_at, last.footprint) = (end + end.saturating_sub(start) * PAUSE_FACTOR, before);
    }
    needed() > limit && last.passed_at.replace(start).is_none_or(|then| start > then + STEADY_PAUSE)
}
