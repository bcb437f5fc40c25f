//! Choosing where a span goes, and which of its pages are huge.
//!
//! Memory that is resident goes first. A huge page is asked for only where all of it is clean, and
//! what is left of it is then *fresh*, and kept for spans that will be densely used.

use core::ops::Range;

use super::density::{self, Paging};
use super::free_lists::FreeLists;
use super::spans::{Run, free_after, free_at};
use super::{HUGE_PAGE, Pages, Purpose, SEGMENT, Span, State, Taken, UNIT};
use crate::base::raw::{Addr, Ptr};

/// How many of the longest spans of a state are tried together with their neighbours.
const STRETCHED: usize = 4;
/// A shorter request is not worth that for dirty ones.
const LONG: usize = 128 << 10;

fn within(lists: &FreeLists, len: usize, align: usize) -> Option<Run> {
    lists.find(len, align).map(|span| Run::at(span, span.base.get().align_up(align), len))
}

/// A run that starts in `span` or, failing that, as little before it as it can.
fn stretched(span: Ptr<Span>, len: usize, align: usize) -> Option<Run> {
    let start = span.base.get().align_up(align);
    let end = Run::around(span, span.base.get()..start + len).range.end;
    let start = Addr::new(end.get().checked_sub(len)?).align_down(align);
    let run = Run::around(span, start..end);
    (start < span.end() && run.range.start == start).then(|| Run::at(run.first, start, len))
}

fn among_longest(lists: &FreeLists, len: usize, align: usize) -> Option<Run> {
    lists.longest_first().take(STRETCHED).find_map(|span| stretched(span, len, align))
}

impl Pages {
    /// Whether `len` bytes can be had that are still in memory.
    pub fn has_dirty(&self, len: usize) -> bool {
        len < SEGMENT && self.dirty.find(len, UNIT).is_some()
    }

    /// Takes `len` bytes, whole units, at a multiple of `align`.
    #[inline]
    pub fn take(&mut self, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
        self.reserve_descriptors()?;
        let taken = match within(&self.dirty, len, align) {
            Some(run) => {
                density::note_reuse(purpose, len, self.used());
                self.claim(run)
            }
            None => self.take_cold(len, align, purpose)?,
        };
        self.note_change();
        Some(taken)
    }

    fn take_cold(&mut self, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
        // Gaps for alignment would be as good as wasted in a huge page.
        let is_packed = align <= UNIT || len.is_multiple_of(align);
        let paging = if is_packed { self.paging_for(purpose, len) } else { Paging::Plain };
        let run = self.find(len, align, paging).or_else(|| {
            let grown = self.grow(len, align, paging == Paging::Huge).and_then(|()| self.find(len, align, paging));
            grown.or_else(|| self.find_anywhere(len, align))
        })?;
        let block = run.range.clone();
        Some(self.claim_cold(run, block, purpose, paging))
    }

    fn find(&self, len: usize, align: usize, paging: Paging) -> Option<Run> {
        // What the OS has refused to purge is still resident.
        let partly_dirty = || {
            let long = |lists| if len >= LONG { among_longest(lists, len, align) } else { None };
            long(&self.dirty).or_else(|| within(&self.stale, len, align)).or_else(|| long(&self.stale))
        };
        if paging != Paging::Huge {
            let fresh = || if paging == Paging::Dense { within(&self.fresh, len, align) } else { None };
            return partly_dirty().or_else(fresh).or_else(|| within(&self.clean, len, align));
        }
        let in_new_huge_pages = || within(&self.clean, len.next_multiple_of(HUGE_PAGE), align.max(HUGE_PAGE));
        partly_dirty()
            .or_else(|| within(&self.fresh, len, align))
            .or_else(|| among_longest(&self.fresh, len, align).filter(is_all_huge))
            .or_else(|| in_new_huge_pages().map(|run| Run::at(run.first, run.range.start, len)))
            // Gaps that are too short for a huge page must not make the address space grow without end.
            .or_else(|| {
                within(&self.clean, len, align).filter(|_| self.clean.bytes() > self.used() / 2 + 4 * HUGE_PAGE)
            })
    }

    /// Takes a block of any size and alignment that no mapping can be had for.
    pub(super) fn take_anywhere(&mut self, len: usize, align: usize) -> Option<Taken> {
        self.reserve_descriptors().filter(|()| len.max(align) < SEGMENT)?;
        let taken = self.claim(self.find_anywhere(len, align)?);
        self.note_change();
        Some(taken)
    }

    /// The last resort, when the OS has little to give.
    #[cold]
    pub(super) fn find_anywhere(&self, len: usize, align: usize) -> Option<Run> {
        let all = [&self.clean, &self.stale, &self.dirty, &self.fresh];
        let mut starts = all.into_iter().flat_map(FreeLists::longest_first);
        starts.find_map(|span| stretched(span, len, align))
    }

    /// Claims a run for the end of `block`, or all of it, after asking for the huge pages that it may have.
    fn claim_cold(&mut self, run: Run, block: Range<Addr>, purpose: Purpose, paging: Paging) -> Taken {
        let wanted = paging.huge_part(&block);
        let (mut cold, mut plain, mut huge_until) = (0, 0, block.end);
        let copy_ends = block.start + if let Purpose::Growing { written } = purpose { written } else { 0 };
        for span in run.spans().filter(|span| matches!(span.state.get(), State::Clean | State::Stale)) {
            let part = span.base.get().max(run.range.start)..span.end().min(run.range.end);
            let start = part.start.max(wanted.start).align_up(HUGE_PAGE);
            let end = span.end().min(wanted.end).align_down(HUGE_PAGE);
            (cold, plain) = (cold + (part.end - part.start), plain + (part.end - part.start));
            if start < end && span.state.get() == State::Clean {
                self.advice.ask(start..end);
                plain -= end.min(part.end) - start;
                huge_until = huge_until.max(end);
            } else if part.start < copy_ends {
                let copied = part.end.min(copy_ends) - part.start;
                density::note_copy(copied);
                plain -= copied;
            }
        }
        let taken = self.claim(run);
        if let Some(rest) = free_after(taken.span).filter(|_| huge_until > block.end) {
            let fresh = self.carve(rest, block.end..huge_until);
            self.join(fresh, State::Fresh);
        }
        self.note_cold(purpose, block.end - block.start, cold + (huge_until - block.end), plain);
        taken
    }

    /// Gives a span in use the length `len` where it lies, if there is room. It gives the offset from
    /// which on the span is known to be zero.
    pub fn resize(&mut self, span: Ptr<Span>, len: usize) -> Option<usize> {
        self.reserve_descriptors()?;
        let (base, old_len, segment) = (span.base.get(), span.len.get(), span.segment());
        if len < old_len {
            self.shorten(span, len);
            return Some(len);
        }
        if len > SEGMENT - (base - segment.addr()) {
            return None;
        }
        let after = || free_at(segment, span.end()).map(|next| Run::around(next, span.end()..base + len));
        let reached = after().map_or(span.end(), |run| run.range.end);
        // At the end of a segment it grows with it, unless it can move to memory that is resident.
        if reached < base + len && reached == segment.body().end && !self.has_dirty(len) {
            self.extend(segment, (base + len) - segment.addr());
        }
        let run = after().filter(|run| run.range.end == base + len)?;
        let purpose = Purpose::Growing { written: old_len };
        let gained = if run.first.state.get() == State::Dirty && run.first.end() >= run.range.end {
            self.claim(run)
        } else {
            let paging = self.paging_for(purpose, len);
            self.claim_cold(run, base..base + len, purpose, paging)
        };
        self.descriptors.recycle(gained.span);
        span.len.set(len);
        span.record_ends();
        self.note_change();
        Some(old_len + gained.written.end)
    }
}

/// Whether a run that starts in a huge page can end in one.
fn is_all_huge(run: &Run) -> bool {
    let last = run.spans().last().unwrap_or(run.first);
    run.first.state.get() != State::Clean && last.end() >= run.range.end.align_up(HUGE_PAGE)
}
