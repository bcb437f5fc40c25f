//! Taking blocks back.

use super::{Account, Heap, Locked, ShardId, sub};
use crate::class::{Class, Route};
use crate::page::{self, Kind, Segment, Span};
use crate::raw::{Addr, Ptr};
use crate::slab::bad_free;
use crate::sync::{AtomicUsize, Ordering::Relaxed};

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
/// As for [`give_one`], for each block.
pub(crate) unsafe fn give_all(mut shard: Locked, class: Class, mut blocks: &mut [Addr], in_transit: &AtomicUsize) {
    loop {
        let (mut at, mut strays, mut elsewhere) = (0, 0, shard.id);
        while let Some(&block) = blocks.get(at) {
            // SAFETY: the caller's promise.
            let span = unsafe { span_of(block, Route::Cached(class)) };
            let home = ShardId::of(span);
            if home != shard.id {
                (blocks[strays], elsewhere) = (block, home);
                (at, strays) = (at + 1, strays + 1);
            } else if span.kind.get() == Kind::Slab(class) && span.partner.get().is_none() {
                let count = span.give_leading(class, &blocks[at..]);
                if count == 0 {
                    bad_free(block, class.size());
                }
                shard.after_giving(span, class, count);
                at += count;
            } else {
                shard.give(span, class, block);
                at += 1;
            }
        }
        if strays == 0 {
            return;
        }
        blocks = &mut blocks[..strays];
        in_transit.fetch_add(strays * class.size(), Relaxed);
        drop(shard);
        shard = elsewhere.lock();
        in_transit.fetch_sub(strays * class.size(), Relaxed);
    }
}

/// Calls `f` with the account that owns a block, while it cannot pass to another.
///
/// # Safety
/// `block` is live, and came by `route`.
pub(crate) unsafe fn with_owner<R>(block: Addr, route: Route, f: impl FnOnce(Ptr<Account>) -> R) -> R {
    // SAFETY: the caller's promise.
    let span = unsafe { span_of(block, route) };
    let shard = Locked::for_span(span);
    let holder = match route {
        Route::Cached(class) => span.holder_of(block, class),
        _ => span,
    };
    f(shard.heap_of(holder).account.get().unwrap_or_else(|| bad_free(block, route.size())))
}

impl Locked {
    /// Frees a block of `span`, which is on this shard.
    #[inline]
    pub(super) fn give(&mut self, span: Ptr<Span>, class: Class, block: Addr) {
        if !class.is_small() {
            return self.give_span(span, block, class.size());
        }
        let Some(grains) = span.grains_of(block, class) else { bad_free(block, class.size()) };
        if let Some(guest) = span.partner.get() {
            self.give_lent(span, guest, grains, class, block);
        } else if span.give(grains) {
            self.after_giving(span, class, 1);
        } else {
            bad_free(block, class.size());
        }
    }

    #[inline]
    fn after_giving(&mut self, slab: Ptr<Span>, class: Class, count: usize) {
        let heap = self.heap_of(slab);
        heap.refund(count * class.size(), count);
        if slab.used_grains() == 0 {
            self.close_slab(heap, slab);
        } else {
            heap.ensure_tagged(slab);
            heap.ensure_listed(slab);
            self.queue.note_given(slab, count * class.size());
        }
    }

    /// Gives up a slab that is not part of a loan, whatever its bitmap says.
    pub(super) fn close_slab(&mut self, heap: Ptr<Heap>, slab: Ptr<Span>) {
        self.queue.remove(slab);
        heap.detach(slab);
        sub(&heap.reserved, slab.len.get());
        slab.kind.set(Kind::Unused);
        self.stash.put(slab);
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
