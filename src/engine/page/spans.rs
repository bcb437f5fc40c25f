//! Splitting and joining the spans of segments.
//!
//! Spans tile each segment's body, and no two free neighbours are in the same state.

use core::ops::Range;

use super::free_lists::FreeLists;
use super::{Pages, Segment, Span, State, Taken, UNIT};
use crate::base::os;
use crate::base::raw::{Addr, Ptr};

/// Free addresses, which may cover several spans.
pub(super) struct Run {
    /// The span in which it starts.
    pub first: Ptr<Span>,
    pub range: Range<Addr>,
}

impl Run {
    pub fn at(first: Ptr<Span>, start: Addr, len: usize) -> Run {
        Run { first, range: start..start + len }
    }

    /// The free addresses around a free span, as far as `bounds`, which overlap it.
    pub fn around(span: Ptr<Span>, bounds: Range<Addr>) -> Run {
        let (mut first, mut last) = (span, span);
        while let Some(before) = Some(first).filter(|first| first.base.get() > bounds.start).and_then(free_before) {
            first = before;
        }
        while let Some(after) = Some(last).filter(|last| last.end() < bounds.end).and_then(free_after) {
            last = after;
        }
        Run { first, range: first.base.get().max(bounds.start)..last.end().min(bounds.end) }
    }

    pub fn spans(&self) -> impl Iterator<Item = Ptr<Span>> {
        core::iter::successors(Some(self.first), |&span| free_after(span).filter(|_| span.end() < self.range.end))
    }
}

impl Pages {
    /// Takes back a span that is in no list.
    pub fn free(&mut self, span: Ptr<Span>) {
        debug_assert!(span.pool == self.pool());
        self.marks.note_freed(span.len.get());
        self.join(span, State::Dirty);
        self.note_change();
    }

    /// Gives the end of a span in use back.
    pub(super) fn shorten(&mut self, span: Ptr<Span>, len: usize) {
        let tail = self.descriptors.make(span.base.get() + len, span.len.replace(len) - len);
        span.record_ends();
        self.free(tail);
    }

    /// Makes a run one span in use. Descriptors have been reserved.
    pub(super) fn claim(&mut self, run: Run) -> Taken {
        let Range { start, end } = run.range;
        let mut written = 0..0;
        let mut cut = |pages: &mut Pages, span: Ptr<Span>| {
            let (state, range) = (span.state.get(), span.base.get().max(start)..span.end().min(end));
            if matches!(state, State::Dirty | State::Stale) {
                written = if written.is_empty() { range.start - start } else { written.start }..range.end - start;
            }
            if state == State::Stale {
                os::reuse(range.start, range.end - range.start);
            }
            pages.carve(span, range)
        };
        let span = cut(self, run.first);
        while let Some(next) = Some(span).filter(|span| span.end() < end).and_then(free_after) {
            let piece = cut(self, next);
            span.len.set(span.len.get() + piece.len.get());
            self.descriptors.recycle(piece);
        }
        debug_assert!(span.end() == end);
        span.record_ends();
        Taken { span, written }
    }

    /// Cuts `range` out of a free span, and lists the rest. The result is in no list and no table.
    #[inline]
    pub(super) fn carve(&mut self, span: Ptr<Span>, range: Range<Addr>) -> Ptr<Span> {
        let (state, base, end) = (span.state.get(), span.base.get(), span.end());
        self.unlist(span);
        if base < range.start {
            let front = self.descriptors.make(base, range.start - base);
            self.list(front, state);
        }
        let (piece, rest) = match range.end < end {
            true => (self.descriptors.make(range.start, range.end - range.start), range.end..end),
            false => (span, range),
        };
        span.base.set(rest.start);
        span.len.set(rest.end - rest.start);
        if piece != span {
            self.list(span, state);
        }
        piece
    }

    /// Lists `span` as free, joined with its neighbours of that state.
    #[inline]
    pub(super) fn join(&mut self, span: Ptr<Span>, state: State) {
        for neighbour in [free_before(span), free_after(span)].into_iter().flatten() {
            if neighbour.state.get() == state {
                self.unlist(neighbour);
                span.base.set(span.base.get().min(neighbour.base.get()));
                span.len.set(span.len.get() + neighbour.len.get());
                self.descriptors.recycle(neighbour);
            }
        }
        self.list(span, state);
    }

    #[inline]
    fn list(&mut self, span: Ptr<Span>, state: State) {
        span.state.set(state);
        span.record_ends();
        self.lists_for(state).insert(span);
    }

    #[inline]
    pub(super) fn unlist(&mut self, span: Ptr<Span>) {
        self.lists_for(span.state.replace(State::InUse)).remove(span);
    }

    #[inline]
    fn lists_for(&mut self, state: State) -> &mut FreeLists {
        match state {
            State::Dirty => &mut self.dirty,
            State::Fresh => &mut self.fresh,
            State::Clean => &mut self.clean,
            _ => &mut self.stale,
        }
    }
}

#[inline]
pub(super) fn free_before(span: Ptr<Span>) -> Option<Ptr<Span>> {
    free_at(span.segment(), Addr::new(span.base.get().get() - UNIT))
}

#[inline]
pub(super) fn free_after(span: Ptr<Span>) -> Option<Ptr<Span>> {
    free_at(span.segment(), span.end())
}

/// The free span whose first or last unit is at `addr`.
#[inline]
pub(super) fn free_at(segment: Ptr<Segment>, addr: Addr) -> Option<Ptr<Span>> {
    if !segment.body().contains(&addr) {
        return None;
    }
    segment.span(addr).filter(|span| span.state.get() != State::InUse)
}

/// The free addresses at the end of a segment.
pub(super) fn free_tail(segment: Ptr<Segment>) -> Option<Run> {
    let body = segment.body();
    Some(Run::around(free_at(segment, Addr::new(body.end.get() - UNIT))?, body))
}
