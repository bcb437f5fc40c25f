//! Giving the memory of free spans back to the OS. One thread at a time does so.
//!
//! A piece is taken as if it were a block, purged with no lock held, and freed again.

use core::sync::atomic::Ordering::Relaxed;

use super::pace::Pace;
use super::spans::Run;
use super::{Age, HUGE_PAGE, Pages, PoolId, Span, State, pools, retained};
use crate::base::os::{self, Purged};
use crate::base::raw::{Addr, Ptr};

/// Free memory below this is not purged to make up for new.
const TOLERATED: usize = 1 << 20;

/// Which free memory a purge takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// As much as has been free ever since the last purge.
    Old,
    All,
}

/// Purges free spans and idle mappings, and gives the bytes returned.
pub(crate) fn purge(reach: Reach) -> usize {
    pools::count_purge();
    PoolId::all().map(|pool| purge_pool(pool, reach)).sum()
}

fn purge_pool(pool: PoolId, reach: Reach) -> usize {
    let idle = pool.lock().huge.idle_bytes;
    let in_mappings = purge_mappings(pool, idle, |span| reach == Reach::All || span.age.get() == Age::Old);
    let pages = pool.lock();
    pages.huge.idle.iter().for_each(|span| span.age.set(Age::Old));
    let amount = if reach == Reach::All { pages.waiting() } else { pages.marks.unused };
    drop(pages);
    // Whatever used a short span can use a long one, so the long ones stay.
    let returned =
        in_mappings + purge_spans(pool, amount, |pages| pages.dirty.shortest().or_else(|| pages.fresh.shortest()));
    let mut pages = pool.lock();
    pages.apportion_holes();
    if returned >= HUGE_PAGE {
        pages.lower_marks(returned);
        pages.pace = Pace::new();
        pages.purge_tables();
    }
    pages.unmap_cold();
    pages.limit_retained();
    pages.descriptors.purge();
    pages.marks.unused = pages.waiting();
    pages.publish_figures();
    pages.share.publish(pages.backlog());
    returned
}

/// Purges about `excess` bytes, if enough are free, and gives the bytes returned.
pub(crate) fn purge_excess(pool: PoolId, excess: usize) -> usize {
    let in_mappings = purge_mappings(pool, excess, |_| true);
    let pages = pool.lock();
    let spare = pages.dirty.bytes().saturating_sub(TOLERATED.max(pages.used() / 32));
    drop(pages);
    // The longest cost the fewest calls, and were too short all the same.
    in_mappings
        + purge_spans(pool, spare.min(excess.saturating_sub(in_mappings)), |pages| pages.dirty.longest_first().next())
}

/// Makes up for the growth of `pool` with free memory that it cannot use, and gives the bytes returned.
pub(crate) fn purge_elsewhere(pool: PoolId, excess: usize) -> usize {
    let with_spare = pool.others().filter(|other| other.published().waiting.load(Relaxed) > TOLERATED);
    with_spare.fold(0, |returned, other| match excess.saturating_sub(returned) {
        0 => returned,
        left => returned + purge_excess(other, left),
    })
}

/// Gives back about `amount` bytes of the idle mappings that are `ripe`, oldest first.
fn purge_mappings(pool: PoolId, amount: usize, ripe: impl Fn(&Ptr<Span>) -> bool) -> usize {
    let (mut taken, mut returned) = (0, 0);
    while taken < amount {
        let mut pages = pool.lock();
        let Some(idle) = pages.huge.idle.iter().filter(&ripe).last() else { break };
        let span = pages.take_idle_end(idle, amount - taken);
        drop(pages);
        taken += span.len.get();
        returned += retained::discard(span);
    }
    returned
}

/// Purges about `amount` bytes of the spans that `next` chooses, and gives the bytes returned.
fn purge_spans(pool: PoolId, amount: usize, next: impl Fn(&Pages) -> Option<Ptr<Span>>) -> usize {
    let (mut taken, mut returned, page) = (0, 0, os::page_size());
    let mut pages = pool.lock();
    while let Some(span) = pages.reserve_descriptors().filter(|()| taken < amount).and_then(|()| next(&pages)) {
        // The kernel holds up other threads' calls meanwhile, so a piece is at most a huge page.
        // Free units that share an OS page with it go too.
        let start = Addr::new(span.end().get() - 1).align_down(HUGE_PAGE).max(span.base.get());
        let waited = span.end() - start;
        let run = Run::around(span, start.align_down(page)..span.end().align_up(page));
        let whole = run.range.start.align_up(page)..run.range.end.align_down(page);
        let piece = pages.claim(run).span;
        pages.withdraw_advice(whole.clone());
        drop(pages);
        let outcome = match whole.is_empty() {
            true => Purged::Refused,
            // SAFETY: the span is ours, and holds nothing.
            false => unsafe { os::purge(whole.start, whole.end - whole.start) },
        };
        taken += waited;
        returned += if outcome == Purged::Refused { 0 } else { waited.min(whole.end - whole.start) };
        pages = pool.lock();
        let has_descriptors = pages.reserve_descriptors().is_some();
        pages.join(piece, State::Stale);
        if outcome == Purged::Zeroed && has_descriptors {
            let clean = pages.carve(piece, whole);
            pages.join(clean, State::Clean);
        }
    }
    pages.note_change();
    returned
}
