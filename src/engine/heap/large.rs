//! Blocks that are whole spans or whole mappings.
//!
//! They are charged only once the memory is there, so a request that fails leaves no peak.

use core::ops::Range;

use super::give::span_of;
use super::{Account, Heap, Limits, Locked, ShardId, Shortfall, add, sub};
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Route;
use crate::engine::page::{self, Kind, Purpose, Span, Taken};
use crate::engine::slab::bad_free;

/// A block just taken.
pub(crate) struct Block {
    pub addr: Addr,
    /// The offsets outside of which it is known to be zero.
    pub written: Range<usize>,
}

/// What the program wants a new block to hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fill {
    Anything,
    Zeroes,
    /// This many bytes of a block that has outgrown its place.
    Copy(usize),
}

impl Fill {
    fn purpose(self) -> Purpose {
        match self {
            Fill::Anything => Purpose::Block,
            Fill::Zeroes => Purpose::Zeroed,
            Fill::Copy(written) => Purpose::Growing { written },
        }
    }
}

impl Heap {
    fn check_room(&self, bytes: usize, limits: Limits) -> Result<(), Shortfall> {
        let needed = bytes.saturating_sub(self.credit.get());
        let fits = needed == 0 || self.account.get().is_none_or(|account| account.has_room(needed, limits));
        if fits { Ok(()) } else { Err(Shortfall::Limit(bytes)) }
    }

    fn add_block(&self, span: Ptr<Span>, kind: Kind, shard: ShardId) {
        span.kind.set(kind);
        self.attach(span, shard);
        if kind == Kind::Large {
            self.ensure_tagged(span);
        }
        self.spend(span.len.get(), 1);
        add(&self.reserved, span.len.get());
    }

    /// Undoes [`Self::add_block`], but for the charge.
    pub(super) fn remove_block(&self, span: Ptr<Span>) {
        self.detach(span);
        sub(&self.reserved, span.len.get());
        span.kind.set(Kind::Unused);
    }
}

impl Locked {
    /// Takes a span of `len` bytes as one block.
    pub fn take_span(
        &mut self,
        heap: Ptr<Heap>,
        len: usize,
        align: usize,
        fill: Fill,
        limits: Limits,
    ) -> Result<Block, Shortfall> {
        heap.check_room(len, limits)?;
        let Taken { span, written } = self.lock_pages().take(len, align, fill.purpose()).ok_or(Shortfall::Memory)?;
        heap.fund(len, limits).inspect_err(|_| page::free(span))?;
        heap.add_block(span, Kind::Large, self.id);
        Ok(Block { addr: span.base.get(), written })
    }

    /// The heap of `span`, which must be a live block of this kind and length at `block`.
    fn checked_heap(&self, span: Ptr<Span>, kind: Kind, block: Addr, len: usize) -> Ptr<Heap> {
        if span.kind.get() != kind || span.base.get() != block || span.len.get() != len {
            bad_free(block, len);
        }
        self.heap_of(span)
    }

    pub(super) fn give_span(&mut self, span: Ptr<Span>, block: Addr, len: usize) {
        let heap = self.checked_heap(span, Kind::Large, block, len);
        heap.remove_block(span);
        heap.refund(len, 1);
        page::free(span);
    }
}

/// Takes `len` bytes as one huge block of `heap`. Its shard is unlocked for the system call.
pub(crate) fn take_huge(
    heap: Ptr<Heap>,
    shard: Locked,
    len: usize,
    align: usize,
    fill: Fill,
    limits: Limits,
) -> Result<Block, Shortfall> {
    heap.check_room(len, limits)?;
    let (id, pool) = (shard.id, shard.contention.pool());
    drop(shard);
    let Taken { span, written } = page::take_huge(pool, len, align, fill.purpose()).ok_or(Shortfall::Memory)?;
    let shard = id.lock();
    let admitted = heap.fund(len, limits).map(|()| heap.add_block(span, Kind::Huge, id));
    let addr = span.base.get();
    drop(shard);
    admitted.inspect_err(|_| page::free_huge(span))?;
    Ok(Block { addr, written })
}

/// Frees a block that came by [`Route::Large`] or [`Route::Huge`].
///
/// # Safety
/// The block came by `route`, and is not used again.
pub(crate) unsafe fn give_uncached(block: Addr, route: Route) {
    // SAFETY: the caller's promise.
    let span = unsafe { span_of(block, route) };
    let mut shard = Locked::for_span(span);
    let Route::Huge(len) = route else {
        return shard.give_span(span, block, route.size());
    };
    let heap = shard.checked_heap(span, Kind::Huge, block, len);
    heap.remove_block(span);
    heap.refund(len, 1);
    drop(shard);
    page::free_huge(span);
}

/// Turns a block that came by `old` into one that could have come by `new`, without copying, and
/// gives its address. `None` if that cannot be done.
///
/// # Safety
/// The block is live, came by `old` with alignment `align`, and belongs to `owner`, which stays
/// alive. On success only the returned address is used.
pub(crate) unsafe fn resize(
    block: Addr,
    owner: Ptr<Account>,
    (old, new): (Route, Route),
    align: usize,
    limits: Limits,
) -> Result<Option<Addr>, Shortfall> {
    let kind_of = |route| match route {
        Route::Cached(class) if class.is_small() => None,
        Route::Huge(_) => Some(Kind::Huge),
        _ => Some(Kind::Large),
    };
    let (Some(kind), Some(new_kind)) = (kind_of(old), kind_of(new)) else { return Ok(None) };
    // SAFETY: the caller's promise.
    let span = unsafe { span_of(block, old) };
    let mut shard = Locked::for_span(span);
    let (heap, id) = (shard.checked_heap(span, kind, block, old.size()), shard.id);
    if heap.account.get() != Some(owner) {
        // The block is still in the heap of a child that is merging into `owner`.
        return Ok(None);
    }
    let extra = new.size().saturating_sub(old.size());
    heap.check_room(extra, limits)?;
    // Under a limit the growth is charged first, so that two threads cannot both count on the same
    // room. With none it is charged last, so that an impossible size leaves no peak.
    let advance = if heap.has_ceiling() { extra } else { 0 };
    heap.fund(advance, limits)?;
    heap.spend(advance, 0);
    let charged = old.size() + advance;
    // The span is out of its heap meanwhile, so a remap needs no lock.
    heap.remove_block(span);
    let resized = if kind == Kind::Huge || new_kind == Kind::Huge {
        add(&heap.moving_bytes, charged);
        add(&heap.moving_blocks, 1);
        drop(shard);
        let resized = page::resize_huge(span, new.size(), new_kind == Kind::Huge, align);
        shard = id.lock();
        sub(&heap.moving_bytes, charged);
        sub(&heap.moving_blocks, 1);
        resized
    } else {
        page::resize(span, new.size())
    };
    heap.take_back(charged, 1);
    let funded = heap.fund(span.len.get(), Limits::Waived);
    debug_assert!(funded.is_ok());
    heap.add_block(span, resized.map_or(kind, |_| new_kind), shard.id);
    heap.trim_credit();
    let base = span.base.get();
    drop(shard);
    // SAFETY: the range is new to the block, which is the caller's.
    resized.inspect(|&resident| unsafe { page::purge_room(base + old.size()..base + resident) });
    Ok(resized.map(|_| base))
}
