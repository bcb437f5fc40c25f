//! Giving the memory of free spans back to the OS.
//!
//! A run of units is taken as if it were a block, purged with no lock held, and freed again.

use core::ops::Range;

use super::growth::HUGE_PAGE;
use super::segment::{Map, Paging, Segment, unit_of};
use super::spans::free_at;
use super::{Age, Pages, Span, UNIT, lock, retained};
use crate::base::os;
use crate::base::os::Purged;
use crate::base::raw::{Addr, List, Ptr};

/// The most that is purged by one system call, during which the kernel holds up page faults.
const MOST_AT_ONCE: usize = 8 << 20;

/// Which free memory a purge takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// What was already free at the last purge. The rest will be old at the next.
    Old,
    All,
}

/// Purges free spans and idle mappings, and gives the bytes returned. One thread at a time does so.
pub(crate) fn purge(reach: Reach) -> usize {
    let mut returned = purge_mappings(reach);
    let mut pages = lock();
    // Each segment goes to the back as its turn comes, so the list may change between turns.
    for _ in 0..pages.segments.iter().count() {
        let Some(segment) = pages.segments.pop_front() else { break };
        pages.segments.push_back(segment);
        let mut from = segment.body().start;
        while let Some(span) = pages.take_for_purge(segment, from, reach) {
            let (whole, waited) = (span.base.get()..span.end(), span.waiting.get() as usize * UNIT);
            drop(pages);
            let page = os::page_size();
            let aligned = whole.start.align_up(page)..whole.end.align_down(page);
            let outcome = match aligned.is_empty() {
                true => Purged::Refused,
                // SAFETY: the span is ours, and holds nothing.
                false => unsafe { os::purge(aligned.start, aligned.end - aligned.start) },
            };
            returned += if outcome == Purged::Refused { 0 } else { waited.min(aligned.end - aligned.start) };
            pages = lock();
            pages.return_purged(span, if outcome == Purged::Zeroed { aligned } else { whole.start..whole.start });
            from = whole.end;
        }
        segment.map(Map::Old).copy(segment.map(Map::Waiting));
    }
    pages.unmap_purged_segments();
    pages.limit_retained();
    pages.descriptors.purge();
    let backlog = pages.backlog();
    pages.share.publish(backlog);
    returned
}

fn purge_mappings(reach: Reach) -> usize {
    let mut returned = 0;
    loop {
        let mut pages = lock();
        let ripe = pages.huge.idle.iter().find(|span| reach == Reach::All || span.age.get() == Age::Old);
        let Some(span) = ripe else {
            pages.huge.idle.iter().for_each(|span| span.age.set(Age::Old));
            return returned;
        };
        pages.huge.remove_idle(span);
        drop(pages);
        returned += retained::discard(span);
    }
}

impl Pages {
    /// Takes the next run to purge at or after `from`. Its `waiting` counts the units that were.
    fn take_for_purge(&mut self, segment: Ptr<Segment>, from: Addr, reach: Reach) -> Option<Ptr<Span>> {
        let map = segment.map(if reach == Reach::All { Map::Waiting } else { Map::Old });
        let address = |unit: usize| segment.addr() + unit * UNIT;
        let run = map.runs((from - segment.addr()) / UNIT..segment.len.get() / UNIT).next()?;
        let (start, end) = (address(run.start), address(run.end.min(run.start + MOST_AT_ONCE / UNIT)));
        let free = free_around(segment, start)?;
        self.reserve_descriptors()?;

        // Free units that share an OS page with the run go with it. So do those that were never
        // handed out and came into memory only as part of a huge page.
        let mut until = end.align_up(os::page_size());
        if segment.paging.get() != Paging::Plain {
            let rest = (end - segment.addr()) / UNIT..(end.align_up(HUGE_PAGE).min(free.end()) - segment.addr()) / UNIT;
            let waiting = segment.map(Map::Waiting).runs(rest.clone()).next();
            until = until.max(address(waiting.map_or(rest.end, |waiting| waiting.start)));
            self.suspend_huge_pages(segment);
        }
        let start = start.align_down(os::page_size()).max(free.base.get());
        let span = self.carve(free, start, until.min(free.end()) - start);
        let waited = span.waiting.get();
        self.occupy(segment, span.units());
        span.waiting.set(waited);
        Some(span)
    }

    /// Frees a span from [`Self::take_for_purge`], of which `zeroed` now reads as zero.
    fn return_purged(&mut self, span: Ptr<Span>, zeroed: Range<Addr>) {
        let (written, first) = (span.segment().map(Map::Written), unit_of(zeroed.start));
        written.set(span.units());
        written.clear(first..first + (zeroed.end - zeroed.start) / UNIT);
        span.waiting.set(0);
        self.coalesce(span);
    }

    /// Unmaps the segments that have been purged whole, as far as that cannot fill the kernel's
    /// table. The first segment stays, as the one that has no huge pages.
    fn unmap_purged_segments(&mut self) {
        let is_spent = |pages: &Pages, segment: Ptr<Segment>| {
            let body = segment.body();
            let is_purged = |span: Ptr<Span>| span.end() == body.end && span.waiting.get() == 0;
            free_at(segment, body.start).is_some_and(is_purged) && !pages.growth.is_first(segment.addr())
        };
        let spent = self.segments.iter().filter(|&segment| is_spent(self, segment)).count();
        let mut surplus = spent.saturating_sub(retained::most_unused(self.occupied_mappings() - spent));
        let segments = List::new();
        segments.append(&self.segments);
        while let Some(segment) = segments.pop_front() {
            if surplus > 0 && is_spent(self, segment) && self.unmap_if_free(segment) {
                surplus -= 1;
            } else {
                self.segments.push_back(segment);
            }
        }
    }
}

/// The free span that `addr` lies in. Only a span's ends are sure to be recorded, so it looks back.
fn free_around(segment: Ptr<Segment>, addr: Addr) -> Option<Ptr<Span>> {
    let units = (segment.body().start.get()..=addr.get()).rev().step_by(UNIT);
    let mut spans = units.filter_map(|unit| segment.span(Addr::new(unit)));
    spans.find(|span| span.is_free.get() && (span.base.get()..span.end()).contains(&addr))
}
