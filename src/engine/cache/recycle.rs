//! Readying a dead arena's only cache and heap, still warm, for the next arena.

use super::charge::TABLED_COUNT;
use super::{Cache, State};
use crate::base::raw::Ptr;
use crate::engine::class::{CACHED_MAX, Class};
use crate::engine::heap::{Account, Heap, Locked, Sifted};
use crate::engine::page::{Kind, Span};

/// A larger heap is not kept.
const MOST_SPANS: usize = 96;
const MOST_RESERVED: usize = 1 << 20;
/// What a new arena may be charged for. Its peak starts there.
const MOST_CHARGE: usize = 62 << 10;
/// More survivors than this go with their slabs, since their frees would be slow in a loan.
const MOST_LENT: usize = 16;
const SHORT_BATCH: u16 = 12;

/// The cache has no owner, and all its arena's blocks are in its heap, whose shard is locked, as is
/// the tree's part for it unless the arena is parked.
impl Cache {
    /// Passes the live blocks to `heir`, and keeps as many free ones as a new arena may be charged for.
    /// False, with no block passed, if the arena should merge instead.
    #[inline]
    pub fn recycle(&self, shard: &mut Locked, heap: Ptr<Heap>, heir: Ptr<Account>) -> bool {
        let is_small = heap.span_count() <= MOST_SPANS && heap.reserved.get() <= MOST_RESERVED;
        if !is_small || !heap.is_all_its_own() || self.state.get() >= State::Evicted {
            return false;
        }
        if self.is_frozen() {
            self.thaw(shard);
        }
        let has_outboxes = heap.caches().first() != heap.caches().last();
        if has_outboxes {
            heap.outboxes().for_each(|outbox| self.take_over(shard, &outbox));
        }
        let small: usize = self.bins[..TABLED_COUNT].iter().map(|bin| bin.len_at_rest()).sum();
        let larger: usize = self.counted_classes().map(|class| self.bin(class).len_at_rest()).sum();
        let survivors = heap.out_blocks.get() - small - larger;
        // With none, no free can be under way, and the outboxes may stay for the next arena.
        if survivors > 0 {
            let Some(heirs) = shard.heap_for(heir) else { return false };
            self.pass_survivors(shard, heap, heirs, survivors);
            if has_outboxes {
                shard.pass_outboxes(heap, Some(heirs));
            }
        }
        if heap.charged() > MOST_CHARGE {
            self.shrink(shard, heap);
        }
        self.strange_visits.set(0);
        self.reserve();
        true
    }

    #[inline(never)]
    fn pass_survivors(&self, shard: &mut Locked, heap: Ptr<Heap>, heir: Ptr<Heap>, survivors: usize) {
        if heap.leave_nursery() {
            // A mixed slab does not tell its blocks apart, so arenas that leave some behind do without.
            self.small_classes().for_each(|class| self.give_back(shard, heap, class, |_| true));
        }
        let (mut bytes, mut left) = (0, survivors);
        let mut visit = |span: Ptr<Span>, is_hasty: bool| {
            let (size, blocks) = match span.kind.get() {
                // That is nearly always because the bin has just this slab's blocks.
                Kind::Slab(class) if is_hasty && span.held_grains() == self.bin(class).len_at_rest() => (0, 0),
                Kind::Slab(class) => {
                    (class.size(), self.pass_from_slab(shard, (heap, heir), span, class, survivors <= MOST_LENT))
                }
                Kind::Large if self.holds(span) => (0, 0),
                Kind::Mixed => {
                    bytes += span.held_grains() * span.grain();
                    shard.pass_span(heap, heir, span);
                    (0, 0)
                }
                _ => {
                    let len = span.len.get();
                    shard.pass_span(heap, heir, span);
                    (len, 1)
                }
            };
            (bytes, left) = (bytes + size * blocks, left - blocks);
            Sifted { is_of_note: blocks > 0, is_last: left == 0 }
        };
        if !heap.sift_spans(|span| visit(span, true)) {
            heap.sift_spans(|span| visit(span, false));
        }
        heap.pass_counts(heir, bytes, survivors);
    }

    /// Gives the number of blocks passed.
    fn pass_from_slab(
        &self,
        shard: &mut Locked,
        (heap, heir): (Ptr<Heap>, Ptr<Heap>),
        slab: Ptr<Span>,
        class: Class,
        may_lend: bool,
    ) -> usize {
        let bin = self.bin(class);
        // SAFETY: nothing pops.
        let cached = if bin.len_at_rest() == 0 { &[] } else { unsafe { bin.blocks() } };
        let blocks = shard.pass_blocks(heap, heir, slab, class, cached, may_lend).unwrap_or_else(|| {
            let range = slab.base.get()..slab.end();
            self.give_back(shard, heap, class, |block| range.contains(&block));
            let blocks = slab.held_grains();
            shard.pass_span(heap, heir, slab);
            blocks
        });
        if blocks > 0 {
            // Refills that only make up for survivors must not lengthen a bin that is searched each time.
            bin.batch.set(bin.batch.get().min(SHORT_BATCH));
            heap.shorten_slabs(class);
        }
        blocks
    }

    /// Whether a span that is one block is in its bin.
    fn holds(&self, span: Ptr<Span>) -> bool {
        let bin = (span.len.get() <= CACHED_MAX).then(|| self.bin(Class::of(span.len.get() - 1)));
        // SAFETY: nothing pops, and a bin with blocks has a stack.
        bin.is_some_and(|bin| bin.len_at_rest() > 0 && unsafe { bin.blocks() }.contains(&span.base.get()))
    }

    /// Brings the charge within what a peak tolerates.
    #[inline(never)]
    fn shrink(&self, shard: &mut Locked, heap: Ptr<Heap>) {
        self.give_up_allowance(heap, usize::MAX);
        let held = || heap.out_bytes.get() - self.exempt.get();
        while held() > MOST_CHARGE {
            self.thin_out(shard, heap, held() - MOST_CHARGE);
        }
        heap.keep_credit(MOST_CHARGE - held());
    }

    /// Readies a recycled cache for an arena that will merge into `heir`. It keeps its blocks only if it `has_room`.
    pub fn adapt(&self, shard: &mut Locked, heap: Ptr<Heap>, heir: Ptr<Account>, has_room: bool) {
        if self.is_frozen() {
            self.thaw(shard);
        }
        if !has_room {
            self.stacked.get().for_each(|class| self.give_back(shard, heap, class, |_| true));
            return heap.return_credit();
        }
        // What it left in a third arena's slab could not be lent again. With its last block the loan ends.
        let lender = heap.spans().any(|span| span.is_guest.get()).then(|| shard.find_heap(heir));
        while let Some(guest) =
            lender.and_then(|lender| heap.spans().find(|&span| shard.is_guest_of_other(span, lender)))
        {
            let range = guest.base.get()..guest.end();
            let kind = guest.kind.get();
            for class in self.stacked.get().filter(|&class| kind == Kind::Mixed || kind == Kind::Slab(class)) {
                self.give_back(shard, heap, class, |block| range.contains(&block));
            }
        }
    }
}
