//! Taking spans out of circulation, so that `debug-tracking` can make them inaccessible.

use super::{Heap, Locked, sub};
use crate::base::raw::Ptr;
use crate::engine::page::{self, Kind, Span};

/// A span that no heap owns, and that the page layer does not know to be free.
#[derive(Clone, Copy)]
pub(crate) struct Quarantined {
    pub span: Ptr<Span>,
    pub is_huge: bool,
}

impl Quarantined {
    /// Gives the span to the page layer.
    ///
    /// # Safety
    /// Its memory is accessible, and neither it nor a copy of this is used again.
    pub unsafe fn free(self) {
        if self.is_huge { page::free_huge(self.span) } else { page::free(self.span) }
    }
}

impl Locked {
    /// Takes a span that is not part of a loan from `heap`, whatever is live in it. The caller holds
    /// the tree lock until it has [written off](Self::write_off) those blocks.
    pub fn quarantine(&mut self, heap: Ptr<Heap>, span: Ptr<Span>) -> Quarantined {
        self.queue.remove(span);
        span.forget_holes(u64::MAX);
        heap.detach(span);
        sub(&heap.reserved, span.len.get());
        Quarantined { span, is_huge: span.kind.replace(Kind::Unused) == Kind::Huge }
    }

    /// Counts the blocks of quarantined spans as freed.
    pub fn write_off(&self, heap: Ptr<Heap>, bytes: usize, blocks: usize) {
        heap.refund(bytes, blocks);
    }
}
