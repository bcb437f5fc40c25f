//! Keeping the process's footprint under its memory limit.
//!
//! Only growth starts anything. So a program whose live data is above the limit, but steady, pays nothing.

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
}

impl LastPurge {
    pub const NONE: LastPurge = LastPurge { next_at: Duration::ZERO, footprint: 0 };
}

pub(crate) fn footprint() -> usize {
    if pass_through::is_on() { Node::root_account().total.level() } else { page::figures().footprint }
}

/// The footprint less what a purge would take at once.
pub(crate) fn needed() -> usize {
    footprint().saturating_sub(page::figures().waiting)
}

pub(crate) fn is_near() -> bool {
    settings::memory_limit().is_some_and(|limit| footprint() > limit - limit / 10)
}

/// Follows an allocation. No lock is held, and `own` gives the caller's cache.
#[inline]
pub(super) fn poll(own: fn() -> Option<Ptr<Cache>>) {
    if settings::memory_limit().is_some() && (backlog::take_growth() || pass_through::is_on()) {
        enforce(own);
    }
}

/// Follows a change of the limit.
pub(crate) fn restart() {
    REVIEW.restart();
    lock().for_limit = LastPurge::NONE;
    enforce(|| None);
}

#[inline(never)]
fn enforce(own: fn() -> Option<Ptr<Cache>>) {
    let Some(limit) = settings::memory_limit().filter(|_| is_near()) else { return };
    REVIEW.run_if_due(limit, footprint, || {
        if !pass_through::is_on() {
            purge(limit, own());
        }
        if is_near() {
            alarm::raise(alarm::PRESSURE);
        }
        if needed() > limit {
            tree::shed(Node::root(), limit, |_| needed());
        }
    });
}

fn purge(limit: usize, own: Option<Ptr<Cache>>) {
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
        *last = LastPurge { next_at: end + end.saturating_sub(start) * PAUSE_FACTOR, footprint: before };
    }
}
