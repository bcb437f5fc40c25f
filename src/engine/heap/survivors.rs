//! Passing a dead arena's live blocks to its heir, while its heap stays for another arena.
//!
//! A slab with few of them becomes a [loan](super::loan) from the heir, so that the blocks in the cache stay good.

use super::{Heap, Limits, Locked, add, sub};
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Class;
use crate::engine::page::{Kind, SLAB_GRAINS, Span};

/// Up to this much is charged anew, out of the heir's credit, which writes nothing that other shards use.
const RECHARGED: usize = 4 << 10;

/// What a visit to a span has found.
pub(crate) struct Sifted {
    pub is_of_note: bool,
    pub is_last: bool,
}

impl Heap {
    /// Visits spans, each of which may be passed on or become a loan meanwhile, until one is the last.
    /// Those of note come first the next time. False if none was the last.
    #[inline]
    pub fn sift_spans(&self, mut visit: impl FnMut(Ptr<Span>) -> Sifted) -> bool {
        self.untagged.iter().filter(|span| span.kind.get() != Kind::Huge).for_each(|span| self.ensure_tagged(span));
        // A new guest goes last, so none is visited.
        for span in self.tagged.iter().take(self.tagged_count.get()).chain(self.untagged.iter()) {
            let host = span.host();
            let sifted = visit(span);
            let kept =
                host.partner.get().filter(|guest| sifted.is_of_note && guest.heap_ref().get() == self.heap_ref.get());
            kept.into_iter().for_each(|guest| self.put_first(guest));
            if sifted.is_last {
                return true;
            }
        }
        false
    }

    /// The span is tagged.
    #[inline]
    pub(super) fn put_first(&self, span: Ptr<Span>) {
        self.tagged.remove(span);
        self.tagged.push_front(span);
    }

    /// Whether it has nothing that came from a descendant.
    #[inline]
    pub fn is_all_its_own(&self) -> bool {
        self.inherited_count.get() == 0
    }

    #[inline]
    pub fn span_count(&self) -> usize {
        self.span_count.get()
    }

    /// Makes blocks that have been passed to `heir`, on the same shard, count to it.
    pub fn pass_counts(&self, heir: Ptr<Heap>, bytes: usize, blocks: usize) {
        let (Some(from), Some(to)) = (self.account.get(), heir.account.get()) else { return };
        if bytes <= RECHARGED {
            self.refund(bytes, blocks);
            let funded = heir.fund(bytes, Limits::Waived);
            debug_assert!(funded.is_ok());
            to.note_peaks();
        } else {
            self.take_back(bytes, blocks);
            sub(&self.credit, bytes);
            from.pass_charge(bytes, to);
            add(&heir.credit, bytes);
        }
        heir.spend(bytes, blocks);
    }
}

impl Locked {
    /// Whether `span` is borrowed from another heap than `lender`.
    #[inline]
    pub fn is_guest_of_other(&self, span: Ptr<Span>, lender: Option<Ptr<Heap>>) -> bool {
        span.is_guest.get() && Some(self.heap_of(span.host())) != lender
    }

    /// Moves a span, all of whose blocks that are out are live. The caller sees to their counts.
    pub fn pass_span(&mut self, heap: Ptr<Heap>, heir: Ptr<Heap>, mut span: Ptr<Span>) {
        if span.is_guest.get() && !self.is_guest_of_other(span, Some(heir)) {
            let host = span.host();
            self.fold(core::mem::replace(&mut span, host));
        } else {
            let reserved = if span.is_guest.get() { span.host().free_bytes() } else { span.len.get() };
            heap.detach(span);
            sub(&heap.reserved, reserved);
            heir.attach(span, self.id);
            add(&heir.reserved, reserved);
        }
        if span.is_slab() {
            heir.set_inherited(span, true);
            heir.ensure_listed(span);
        }
        if span.kind.get() != Kind::Huge {
            heir.ensure_tagged(span);
        }
    }

    /// Passes the blocks of a slab of `class` that are out and not `cached`, and keeps the rest on loan.
    /// It gives their number, for the caller to count. `None`, with nothing changed, if they should go with the slab.
    pub fn pass_blocks(
        &mut self,
        heap: Ptr<Heap>,
        heir: Ptr<Heap>,
        slab: Ptr<Span>,
        class: Class,
        cached: &[Addr],
        may_lend: bool,
    ) -> Option<usize> {
        let (mut kept, mut count) = ([0u64; SLAB_GRAINS / 64], 0);
        let (base, len, divisor) = (slab.base.get(), slab.len.get(), class.divisor());
        for offset in cached.iter().map(|&block| block - base).filter(|&offset| offset < len) {
            let grain = divisor.divide(offset);
            kept[grain / 64 % kept.len()] |= 1 << (grain % 64);
            count += 1;
        }
        let survivors = slab.held_grains() - count;
        if survivors == 0 {
            return Some(0);
        }
        if count == 0 || !may_lend || self.is_guest_of_other(slab, Some(heir)) {
            return None;
        }
        let (host, guest) = (slab.host(), if slab.is_guest.get() { slab } else { self.make_guest(slab)? });
        let held_before = if guest == slab { host.free_bytes() } else { host.len.get() };
        (0..host.words()).for_each(|index| host.set_word(index, guest.word(index) | kept[index % kept.len()]));
        host.free_grains.set(guest.free_grains.get() + count as u16);
        sub(&heap.reserved, held_before - host.free_bytes());
        add(&heir.reserved, held_before - host.free_bytes());
        if guest != slab {
            heap.detach(host);
            heir.attach(host, self.id);
            heir.set_inherited(host, true);
            heap.attach(guest, self.id);
            heap.ensure_tagged(guest);
            heap.ensure_listed(guest);
        }
        Some(survivors)
    }
}
