//! The two ends of a heap: its blocks pass to the parent arena, or are all freed at once.

use super::{Account, Heap, Locked, add};
use crate::base::raw::{List, Ptr};
use crate::engine::page::{self, Kind, Listed};

/// A heap of up to this many spans has each of them visited when it merges.
const ALWAYS_VISITED: usize = 64;

impl Locked {
    /// Passes a dead arena's heap to its parent. It has no caches, unless the parent has no heap here.
    /// `heap` is not used again.
    ///
    /// Spans are visited only if that is cheap, or the last time, or at least doubles the heap that
    /// they are in. Otherwise they lose their tags, and get new ones when they are next touched.
    pub fn merge(&mut self, heap: Ptr<Heap>, parent: Ptr<Account>) {
        heap.return_credit();
        if let Some(child) = heap.account.replace(Some(parent)) {
            child.pass_charge(heap.out_bytes.get(), parent);
        }
        heap.victim.set(None);
        heap.tagged.iter().for_each(|span| heap.untag(span));

        let target = self.find_heap(parent);
        let bound = target.map_or(0, |target| target.span_count.get()).max(ALWAYS_VISITED);
        if parent.is_root() || heap.span_count.get() <= bound {
            self.retag_for_parent(heap, parent);
        }
        match target {
            Some(target) => self.unite(heap, target),
            None => self.register(heap, parent),
        }
    }

    fn retag_for_parent(&mut self, heap: Ptr<Heap>, parent: Ptr<Account>) {
        for guest in heap.untagged.iter().filter(|span| span.is_guest.get()) {
            if guest.partner.get().is_some_and(|host| self.heap_of(host).account.get() == Some(parent)) {
                self.fold(guest);
            }
        }
        for span in heap.untagged.iter().filter(|span| span.kind.get() != Kind::Huge) {
            heap.set_inherited(span, span.is_slab());
            heap.ensure_tagged(span);
        }
    }

    fn unite(&mut self, heap: Ptr<Heap>, target: Ptr<Heap>) {
        let smaller = if heap.span_count.get() > target.span_count.get() {
            target.heap_ref.swap(&heap.heap_ref);
            target.heap_ref.get().inspect(|heap_ref| heap_ref.heap.set(target));
            target
        } else {
            heap
        };
        smaller.spans().for_each(|span| span.heap_ref().set(target.heap_ref.get()));
        target.tagged.append(&heap.tagged);
        target.untagged.append(&heap.untagged);
        target.partial.iter().zip(&heap.partial).for_each(|(to, from)| to.append(from));
        add(&target.span_count, heap.span_count.get());
        add(&target.tagged_count, heap.tagged_count.get());
        add(&target.inherited_count, heap.inherited_count.get());
        add(&target.out_bytes, heap.out_bytes.get());
        add(&target.out_blocks, heap.out_blocks.get());
        add(&target.reserved, heap.reserved.get());
        // SAFETY: no span has the heap's `HeapRef` now, and its arena is dead.
        unsafe { self.discard(heap) };
    }

    /// Frees every block of a heap whose caches are empty.
    /// The shard is unlocked while mappings are freed.
    ///
    /// # Safety
    /// None of the blocks is used again.
    pub unsafe fn free_all(mut self, heap: Ptr<Heap>) -> Locked {
        let mappings = List::<Listed>::new();
        while let Some(span) = heap.tagged.first().or_else(|| heap.untagged.first()) {
            match (span.kind.get(), span.partner.get()) {
                (_, Some(_)) if span.is_guest.get() => self.end_loan(span),
                (_, Some(guest)) => self.give_to_guest(span, guest),
                (Kind::Large, _) => {
                    heap.remove_block(span);
                    page::free(span);
                }
                (Kind::Huge, _) => {
                    heap.remove_block(span);
                    mappings.push_back(span);
                }
                _ => self.close_slab(heap, span),
            }
        }
        heap.take_back(heap.out_bytes.get(), heap.out_blocks.get());
        heap.return_credit();
        if mappings.is_empty() {
            return self;
        }
        drop(self);
        while let Some(span) = mappings.pop_front() {
            page::free_huge(span);
        }
        heap.shard.lock()
    }

    /// # Safety
    /// The heap is on this shard, has no spans and no caches, and is not used again.
    pub unsafe fn discard(&mut self, heap: Ptr<Heap>) {
        // SAFETY: a heap and its `HeapRef` are made on its shard; the rest is the caller's promise.
        unsafe {
            heap.heap_ref.get().into_iter().for_each(|heap_ref| self.unmake(heap_ref));
            self.unmake(heap);
        }
    }
}
