//! Giving the memory of free spans back to the OS. One thread at a time does so.
//!
//! A piece is taken as if it were a block, purged with no lock held, and freed again.

use super::pace::Pace;
use super::spans::Run;
use super::{Age, HUGE_PAGE, Pages, Span, State, lock, retained};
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
    let idle = lock().huge.idle_bytes;
    let in_mappings = purge_mappings(idle, |span| reach == Reach::All || span.age.get() == Age::Old);
    let pages = lock();
    pages.huge.idle.iter().for_each(|span| span.age.set(Age::Old));
    let amount = if reach == Reach::All { pages.waiting() } else { pages.marks.unused };
    drop(pages);
    // Whatever used a short span can use a long one, so the long ones stay.
    let returned = in_mappings + purge_spans(amount, |pages| pages.dirty.shortest().or_else(|| pages.fresh.shortest()));
    let mut pages = lock();
    if returned >= HUGE_PAGE {
        pages.lower_marks(returned);
        pages.pace = Pace::new();
        pages.purge_tables();
    }
    pages.unmap_cold();
    pages.limit_retained();
    pages.descriptors.purge();
    pages.marks.unused = pages.waiting();
    pages.share.publish(pages.backlog());
    returned
}

/// Purges about `excess` bytes, if enough are free, and gives the bytes returned.
pub(crate) fn purge_excess(excess: usize) -> usize {
    let in_mappings = purge_mappings(excess, |_| true);
    let pages = lock();
    let spare = pages.dirty.bytes().saturating_sub(TOLERATED.max(pages.used() / 32));
    drop(pages);
    // The longest cost the fewest calls, and were too short all the same.
    in_mappings + purge_spans(spare.min(excess.saturating_sub(in_mappings)), |pages| pages.dirty.longest_first().next())
}

/// Gives back about `amount` bytes of the idle mappings that are `ripe`, oldest first.
fn purge_mappings(amount: usize, ripe: impl Fn(&Ptr<Span>) -> bool) -> usize {
    let (mut taken, mut returned) = (0, 0);
    while taken < amount {
        let mut pages = lock();
        let Some(idle) = pages.huge.idle.iter().filter(&ripe).last() else { break };
        let span = pages.take_idle_end(idle, amount - taken);
        drop(pages);
        taken += span.len.get();
        returned += retained::discard(span);
    }
    returned
}

/// Purges about `amount` bytes of the spans that `next` chooses, and gives the bytes returned.
fn purge_spans(amount: usize, next: impl Fn(&Pages) -> Option<Ptr<Span>>) -> usize {
    let (mut taken, mut returned, page) = (0, 0, os::page_size());
    let mut pages = lock();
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
        pages = lock();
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
