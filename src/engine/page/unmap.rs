//! Giving address space back, with the parts of the tables that describe it. The caller keeps purges away.

use super::spans::{Run, free_tail};
use super::{HUGE_PAGE, Pages, PoolId, Segment, State, extents, retained};
use crate::base::os;
use crate::base::raw::{Addr, Ptr};

/// Unmaps every mapping that is free, and the free end of every segment.
pub(crate) fn unmap_free() {
    PoolId::all().for_each(|pool| unmap_free_in(&mut pool.lock()));
}

fn unmap_free_in(pages: &mut Pages) {
    while let Some(span) = pages.huge.idle.first() {
        pages.huge.remove_idle(span);
        pages.retained.add(span, false);
    }
    pages.unmap_retained(0);
    pages.each_segment(|pages, segment| {
        free_tail(segment).into_iter().for_each(|tail| pages.unmap_from(segment, tail.range.start));
    });
    pages.note_change();
}

/// Where the purged end of a segment starts.
fn cold_tail(segment: Ptr<Segment>) -> Option<Addr> {
    let tail = free_tail(segment)?;
    let warm = tail.spans().filter(|span| matches!(span.state.get(), State::Dirty | State::Fresh)).last();
    Some(warm.map_or(tail.range.start, |span| span.end()))
}

impl Pages {
    /// `visit` may unmap the segment that it is given.
    fn each_segment(&mut self, mut visit: impl FnMut(&mut Pages, Ptr<Segment>)) {
        let mut next = self.segments.first();
        while let Some(segment) = next {
            next = self.segments.after(segment);
            visit(self, segment);
        }
    }

    /// Unmaps the purged segments and ends of segments, as far as that cannot fill the kernel's table.
    pub(super) fn unmap_cold(&mut self) {
        let is_spent = |&segment: &Ptr<Segment>| cold_tail(segment) == Some(segment.body().start);
        let spent = self.segments.iter().filter(is_spent).count();
        let kept = retained::most_unused(self.occupied_mappings() - spent);
        let mut surplus = spent.saturating_sub(kept);
        self.each_segment(|pages, segment| match cold_tail(segment) {
            Some(start) if is_spent(&segment) && surplus > 0 => {
                surplus -= 1;
                pages.unmap_from(segment, start);
            }
            Some(start) if kept == 0 => pages.unmap_from(segment, start.align_up(HUGE_PAGE)),
            _ => {}
        });
    }

    /// Unmaps a segment from `start` on, where all is free. From the start of its body, all of it goes.
    fn unmap_from(&mut self, segment: Ptr<Segment>, start: Addr) {
        let (body, is_whole) = (segment.body(), start == segment.body().start);
        let start = if is_whole { start } else { start.align_up(os::page_size()) };
        // To reserve descriptors could take a part of this very end.
        if start >= body.end || !(is_whole || (os::MAPPINGS_SPLIT && self.descriptors.has_enough())) {
            return;
        }
        let Some(tail) = free_tail(segment).filter(|tail| tail.range.start <= start) else { return };
        let Some(first) = tail.spans().find(|span| span.end() > start) else { return };
        let span = self.claim(Run { first, range: start..body.end }).span;
        let from = if is_whole { segment.addr() } else { start };
        self.withdraw_advice(from..body.end);
        self.growth.growable.remove(segment);
        if is_whole {
            self.segments.remove(segment);
        }
        extents::set(segment.addr(), from - segment.addr());
        // SAFETY: the range holds no block, and nothing leads to it once the segment is shortened or unlisted.
        match (unsafe { os::unmap(from, body.end - from) }, is_whole) {
            (true, true) => {
                self.growth.remove(body.end - from);
                self.growth.segments -= 1;
            }
            (true, false) => {
                self.growth.mapped -= body.end - from;
                segment.len.set(from - segment.addr());
                self.growth.growable.push_back(segment);
            }
            (false, _) => {
                extents::set(segment.addr(), segment.len.get());
                if is_whole {
                    self.segments.push_back(segment);
                }
                return self.join(span, State::Stale);
            }
        }
        self.descriptors.recycle(span);
    }

    /// Gives back the pages of the tables that only describe the insides of cold spans.
    pub(super) fn purge_tables(&self) {
        for lists in [&self.clean, &self.stale] {
            lists.longest_first().take_while(|span| span.len.get() >= 2 * HUGE_PAGE).for_each(Ptr::purge_entries);
        }
    }
}
