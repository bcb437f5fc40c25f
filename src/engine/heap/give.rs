//! Taking blocks back.

use super::{Account, Heap, Locked, ShardId, sub};
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::{AtomicUsize, Ordering::Relaxed};
use crate::engine::class::{Class, Route};
use crate::engine::page::{self, Kind, Segment, Span};
use crate::engine::slab::bad_free;

/// The span of a block that has been handed out and not taken back.
///
/// # Safety
/// `block` came by `route`. If it has been freed already, its segment is still mapped.
#[inline]
pub(super) unsafe fn span_of(block: Addr, route: Route) -> Ptr<Span> {
    let span = match route {
        Route::Huge(_) => page::find_huge(block),
        // SAFETY: the caller's promise.
        _ => unsafe { Segment::around(block) }.span(block),
    };
    span.unwrap_or_else(|| bad_free(block, route.size()))
}

/// Frees one block of `class`.
///
/// # Safety
/// The block has been handed out, and is not used again.
pub(crate) unsafe fn give_one(class: Class, block: Addr) {
    // SAFETY: the caller's promise.
    let span = unsafe { span_of(block, Route::Cached(class)) };
    Locked::for_span(span).give(span, class, block);
}

/// Frees blocks of `class`: first those on `shard`, then the rest, under one lock at a time.
/// Between two locks, `in_transit` counts the bytes that are left.
///
/// # Safety
/// As for [`give_one`], for each block, and all are of one arena.
pub(crate) unsafe fn give_all(mut shard: Locked, class: Class, mut blocks: &mut [Addr], in_transit: &AtomicUsize) {
    // SAFETY: the caller's promise.
    while let Some((strays, elsewhere)) = unsafe { shard.give_own(class, blocks) } {
        blocks = &mut blocks[..strays];
        in_transit.fetch_add(strays * class.size(), Relaxed);
        drop(shard);
        shard = elsewhere.lock();
        in_transit.fetch_sub(strays * class.size(), Relaxed);
    }
}

/// The account that owns a block, and the lock under which it cannot pass to another.
///
/// # Safety
/// `block` is live, and came by `route`.
pub(crate) unsafe fn lock_owner(block: Addr, route: Route) -> (Locked, Ptr<Account>) {
    // SAFETY: the caller's promise.
    let (shard, heap) = unsafe { lock_heap_of(block, route) };
    (shard, heap.account.get().unwrap_or_else(|| bad_free(block, route.size())))
}

/// # Safety
/// As for [`lock_owner`].
pub(crate) unsafe fn lock_heap_of(block: Addr, route: Route) -> (Locked, Ptr<Heap>) {
    // SAFETY: the caller's promise.
    let span = unsafe { span_of(block, route) };
    let shard = Locked::for_span(span);
    let holder = match route {
        Route::Cached(class) => span.holder_of(block, class),
        _ => span,
    };
    let heap = shard.heap_of(holder);
    (shard, heap)
}

impl Locked {
    /// Frees those of `blocks` that are on this shard. If there are others, it moves them to the
    /// front, and gives their number and the shard of one of them.
    ///
    /// # Safety
    /// As for [`give_one`], for each block, and all are of one arena.
    pub unsafe fn give_own(&mut self, class: Class, blocks: &mut [Addr]) -> Option<(usize, ShardId)> {
        let (mut at, mut strays, mut elsewhere) = (0, 0, None);
        let (mut heap, mut freed) = (None, 0);
        while let Some(&block) = blocks.get(at) {
            // SAFETY: the caller's promise.
            let span = unsafe { span_of(block, Route::Cached(class)) };
            let home = ShardId::of(span);
            if home != self.id {
                (blocks[strays], elsewhere) = (block, Some(home));
                (at, strays) = (at + 1, strays + 1);
            } else if (span.kind.get() == Kind::Slab(class) || span.kind.get() == Kind::Mixed)
                && span.partner.get().is_none()
                && let count @ 1.. = span.give_leading(class, &blocks[at..])
            {
                // An arena has one heap on a shard.
                let heap = *heap.get_or_insert_with(|| self.heap_of(span));
                self.relist(heap, span, count * class.size());
                (at, freed) = (at + count, freed + count);
            } else {
                self.give(span, class, block);
                at += 1;
            }
        }
        heap.inspect(|heap| heap.refund(freed * class.size(), freed));
        self.queue.publish();
        elsewhere.map(|elsewhere| (strays, elsewhere))
    }

    /// Frees a block of `span`, which is on this shard.
    pub(super) fn give(&mut self, span: Ptr<Span>, class: Class, block: Addr) {
        if !class.is_small() {
            return self.give_span(span, block, class.size());
        }
        let Some(grains) = span.grains_of(block, class) else { bad_free(block, class.size()) };
        if let Some(guest) = span.partner.get() {
            self.give_lent(span, guest, grains, class, block);
        } else if span.give(grains) {
            let heap = self.heap_of(span);
            heap.refund(class.size(), 1);
            self.relist(heap, span, class.size());
            self.queue.publish();
        } else {
            bad_free(block, class.size());
        }
    }

    /// Puts a slab where it belongs now that `bytes` of it have been freed.
    #[inline(always)]
    fn relist(&mut self, heap: Ptr<Heap>, slab: Ptr<Span>, bytes: usize) {
        self.queue.note_given(slab, bytes);
        if slab.used_grains() == 0 {
            self.close_slab(heap, slab);
        } else if !(slab.is_tagged.get() && slab.listed.is_linked()) {
            heap.ensure_tagged(slab);
            heap.ensure_listed(slab);
        }
    }

    /// Gives up a slab that is not part of a loan, whatever its bitmap says.
    pub(super) fn close_slab(&mut self, heap: Ptr<Heap>, slab: Ptr<Span>) {
        self.queue.remove(slab);
        slab.forget_holes(u64::MAX);
        heap.detach(slab);
        sub(&heap.reserved, slab.len.get());
        slab.kind.set(Kind::Unused);
        self.retired.put(slab);
    }
}

impl Heap {
    /// Lists a slab if it has room. It goes last, so that more of it is free when its turn comes.
    #[inline]
    pub(super) fn ensure_listed(&self, slab: Ptr<Span>) {
        if !slab.listed.is_linked() && slab.free_grains.get() > 0 {
            self.partial(slab.kind.get()).push_back(slab);
        }
    }
}
