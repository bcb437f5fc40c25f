//! Giving address space back.

use super::segment::{Map, Segment, unit_of};
use super::spans::free_at;
use super::{Pages, UNIT, lock};
use crate::base::os;
use crate::base::raw::{Addr, List, Ptr};

/// Unmaps every mapping that is free, and the free end of every segment.
pub(crate) fn unmap_free() {
    let mut pages = lock();
    while let Some(span) = pages.huge.idle.first() {
        pages.huge.remove_idle(span);
        pages.retained.add(span, false);
    }
    pages.unmap_retained(0);
    let segments = List::new();
    segments.append(&pages.segments);
    while let Some(segment) = segments.pop_front() {
        if !pages.unmap_if_free(segment) {
            pages.unmap_tail(segment);
            pages.segments.push_back(segment);
        }
    }
    pages.note_backlog();
}

impl Pages {
    /// Unmaps a segment, which is in no list, if all of it is free.
    pub(super) fn unmap_if_free(&mut self, segment: Ptr<Segment>) -> bool {
        let (body, len) = (segment.body(), segment.len.get());
        let Some(span) = free_at(segment, body.start).filter(|span| span.end() == body.end) else {
            return false;
        };
        // SAFETY: with no block in the segment nothing reads its tables, and its one span goes too.
        let unmapped = unsafe { os::unmap(segment.addr(), len) };
        if unmapped {
            self.unlist(span);
            self.waiting -= span.waiting.get() as usize * UNIT;
            self.descriptors.recycle(span);
            self.growth.remove(len);
            self.growth.growing.take_if(|growing| *growing == segment);
        }
        unmapped
    }

    fn unmap_tail(&mut self, segment: Ptr<Segment>) {
        let end = segment.body().end;
        let Some(span) = free_at(segment, Addr::new(end.get() - UNIT)) else { return };
        let cut = span.base.get().align_up(os::page_size());
        // SAFETY: the range is free, and the segment is shortened so that nothing leads to it.
        if !os::MAPPINGS_SPLIT || cut == end || cut == segment.body().start || !unsafe { os::unmap(cut, end - cut) } {
            return;
        }
        self.unlist(span);
        let waiting = segment.map(Map::Waiting).count(unit_of(cut)..span.units().end);
        self.waiting -= waiting * UNIT;
        // The segment may grow over these units again.
        for map in [Map::Written, Map::Waiting, Map::Old] {
            segment.map(map).clear(unit_of(cut)..span.units().end);
        }
        self.growth.mapped -= end - cut;
        segment.len.set(cut - segment.addr());
        if cut == span.base.get() {
            self.descriptors.recycle(span);
        } else {
            span.len.set(cut - span.base.get());
            span.waiting.set(span.waiting.get() - waiting as u32);
            self.list(span);
        }
    }
}
