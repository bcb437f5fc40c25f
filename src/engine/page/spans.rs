//! Splitting and coalescing the spans of segments.
//!
//! Spans tile each segment's body, and no two free ones are neighbours.

use core::ops::Range;

use super::free_lists::FreeLists;
use super::segment::{Map, Segment, unit_of};
use super::{Pages, Purpose, Span, Taken, UNIT};
use crate::base::os;
use crate::base::raw::{Addr, Ptr};

impl Pages {
    /// Takes `len` bytes, whole units, at a multiple of `align`.
    pub fn take(&mut self, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
        self.reserve_descriptors()?;
        let padded = len + align.saturating_sub(UNIT);
        let free = match self.find_free(padded) {
            Some(span) => span,
            None => self.grow(padded, purpose)?,
        };
        let span = self.carve(free, free.base.get().align_up(align), len);
        let written = self.occupy(span.segment(), span.units());
        self.note_cold_use(span.segment(), len - written.len());
        if purpose == Purpose::Slab {
            // Resident memory counts for less, but it must not all be gone before caches are asked.
            self.growth.note_demand(written.len() / 8);
        }
        Some(Taken { span, written })
    }

    pub(super) fn find_free(&self, len: usize) -> Option<Ptr<Span>> {
        self.warm.find(len).or_else(|| self.cold.find(len))
    }

    /// Cuts `len` bytes at `start` out of a listed free span. Descriptors have been reserved.
    #[inline]
    pub(super) fn carve(&mut self, span: Ptr<Span>, start: Addr, len: usize) -> Ptr<Span> {
        self.unlist(span);
        if start > span.base.get() {
            let front = self.split_front(span, start - span.base.get());
            self.list(front);
        }
        if span.len.get() == len {
            return span;
        }
        let front = self.split_front(span, len);
        self.list(span);
        front
    }

    /// Whether `len` bytes can be had that are still in memory.
    pub fn has_warm(&self, len: usize) -> bool {
        self.warm.find(len).is_some()
    }

    /// Takes back a span from [`Self::take`] that is in no list.
    pub fn free(&mut self, span: Ptr<Span>) {
        let (segment, units) = (span.segment(), span.units());
        segment.map(Map::Written).set(units.clone());
        segment.map(Map::Waiting).set(units.clone());
        span.waiting.set(units.len() as u32);
        self.waiting += span.len.get();
        self.coalesce(span);
        self.note_backlog();
    }

    /// Gives a span in use the length `len` where it lies, if there is room.
    pub fn resize(&mut self, span: Ptr<Span>, len: usize) -> Option<()> {
        let old_len = span.len.get();
        if len < old_len {
            self.reserve_descriptors()?;
            let tail = self.descriptors.make(span.base.get() + len, old_len - len);
            span.len.set(len);
            span.record_ends();
            self.free(tail);
            return Some(());
        }
        let extra = len - old_len;
        let next = free_after(span).filter(|next| next.len.get() >= extra)?;
        self.unlist(next);
        let gained = unit_of(span.end())..unit_of(span.end()) + extra / UNIT;
        if next.len.get() == extra {
            self.descriptors.recycle(next);
        } else {
            cut_front(next, extra);
            self.list(next);
        }
        let written = self.occupy(span.segment(), gained);
        self.note_cold_use(span.segment(), extra - written.len());
        span.len.set(len);
        span.record_ends();
        Some(())
    }

    /// Lists `span` as free, joined with its free neighbours.
    pub(super) fn coalesce(&mut self, span: Ptr<Span>) {
        for neighbour in [free_before(span), free_after(span)].into_iter().flatten() {
            self.unlist(neighbour);
            span.base.set(span.base.get().min(neighbour.base.get()));
            span.len.set(span.len.get() + neighbour.len.get());
            span.waiting.set(span.waiting.get() + neighbour.waiting.get());
            self.descriptors.recycle(neighbour);
        }
        self.list(span);
    }

    pub(super) fn list(&mut self, span: Ptr<Span>) {
        span.is_free.set(true);
        span.record_ends();
        self.lists_for(span).insert(span);
    }

    pub(super) fn unlist(&mut self, span: Ptr<Span>) {
        span.is_free.set(false);
        self.lists_for(span).remove(span);
    }

    fn lists_for(&mut self, span: Ptr<Span>) -> &mut FreeLists {
        if span.waiting.get() > 0 { &mut self.warm } else { &mut self.cold }
    }

    /// Makes the first `len` bytes of an unlisted free span a span of their own.
    pub(super) fn split_front(&mut self, span: Ptr<Span>, len: usize) -> Ptr<Span> {
        let front = self.descriptors.make(span.base.get(), len);
        front.waiting.set(cut_front(span, len));
        front.record_ends();
        span.record_ends();
        front
    }

    /// Marks free units as in use, and gives the offsets in them that may not be zero.
    pub(super) fn occupy(&mut self, segment: Ptr<Segment>, units: Range<usize>) -> Range<usize> {
        let first = units.start;
        let written = match segment.map(Map::Written).hull(units.clone()) {
            None => 0..0,
            Some(hull) => {
                let waiting = segment.map(Map::Waiting).count(hull.clone());
                self.waiting -= waiting * UNIT;
                if waiting < hull.len() {
                    os::reuse(segment.addr() + hull.start * UNIT, hull.len() * UNIT);
                }
                for map in [Map::Written, Map::Waiting, Map::Old] {
                    segment.map(map).clear(hull.clone());
                }
                (hull.start - first) * UNIT..(hull.end - first) * UNIT
            }
        };
        self.note_backlog();
        written
    }
}

/// Drops the first `len` bytes from a free span, and gives the number of waiting units in them.
fn cut_front(span: Ptr<Span>, len: usize) -> u32 {
    let first = unit_of(span.base.get());
    let waiting = span.segment().map(Map::Waiting).count(first..first + len / UNIT) as u32;
    span.base.set(span.base.get() + len);
    span.len.set(span.len.get() - len);
    span.waiting.set(span.waiting.get() - waiting);
    waiting
}

fn free_before(span: Ptr<Span>) -> Option<Ptr<Span>> {
    free_at(span.segment(), Addr::new(span.base.get().get() - UNIT))
}

fn free_after(span: Ptr<Span>) -> Option<Ptr<Span>> {
    free_at(span.segment(), span.end())
}

/// The free span whose first or last unit is at `addr`.
pub(super) fn free_at(segment: Ptr<Segment>, addr: Addr) -> Option<Ptr<Span>> {
    if !segment.body().contains(&addr) {
        return None;
    }
    segment.span(addr).filter(|span| span.is_free.get())
}
