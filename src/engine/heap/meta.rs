//! Memory for the allocator's own records. It belongs to no arena and shows in no figure.

use core::alloc::Layout;

use super::give::span_of;
use super::{Fill, Limits, Locked, ShardId, give_one, give_uncached, take_huge};
use crate::base::pass_through;
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::{Class, Route, SMALL_MAX, last_byte};

const fn class_of<T>() -> Class {
    assert!(size_of::<T>() <= SMALL_MAX);
    Class::of(last_byte(Layout::new::<T>()))
}

impl Locked {
    /// Takes a block of a small class. It stays on this shard.
    pub fn take_meta(&mut self, class: Class) -> Option<Addr> {
        let mut out = [Addr::NULL];
        self.take(self.meta_heap(), class, &mut out, Limits::Waived).ok().map(|_| out[0])
    }

    /// # Safety
    /// `block` came from [`Self::take_meta`] on this shard, with this class, and is not used again.
    pub unsafe fn give_meta(&mut self, class: Class, block: Addr) {
        // SAFETY: the caller's promise.
        let span = unsafe { span_of(block, Route::Cached(class)) };
        self.give(span, class, block);
    }

    #[inline]
    pub fn make<T>(&mut self, record: T) -> Option<Ptr<T>> {
        let block = self.take_meta(const { class_of::<T>() })?;
        // SAFETY: the block is new and fits a `T`. Only `unmake` frees it.
        Some(unsafe { Ptr::write(block, record) })
    }

    /// # Safety
    /// `record` came from [`Self::make`] on this shard, and is not used again.
    #[inline]
    pub unsafe fn unmake<T>(&mut self, record: Ptr<T>) {
        // SAFETY: the caller's promise.
        unsafe { self.give_meta(const { class_of::<T>() }, record.addr()) };
    }
}

/// Takes a block of any layout. The caller holds no shard's lock.
pub(crate) fn alloc(shard: ShardId, layout: Layout) -> Option<Addr> {
    if pass_through::is_on() {
        return pass_through::meta::alloc(layout);
    }
    let mut shard = shard.lock();
    let (heap, align) = (shard.meta_heap(), layout.align());
    let block = match Route::of(layout) {
        Route::Cached(class) if class.is_small() => return shard.take_meta(class),
        Route::Huge(len) => take_huge(heap, shard, len, align, Fill::Anything, Limits::Waived),
        route => shard.take_span(heap, route.size(), align, Fill::Anything, Limits::Waived),
    };
    block.ok().map(|block| block.addr)
}

/// # Safety
/// `block` came from [`alloc`] with this layout, and is not used again. No shard's lock is held.
pub(crate) unsafe fn free(block: Addr, layout: Layout) {
    // SAFETY: the caller's promise.
    unsafe {
        match Route::of(layout) {
            _ if pass_through::is_on() => pass_through::meta::free(block, layout),
            Route::Cached(class) => give_one(class, block),
            route => give_uncached(block, route),
        }
    }
}
