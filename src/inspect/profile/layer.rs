//! The profiler's place in each call of the allocator.

use core::alloc::{GlobalAlloc, Layout};

use super::{filter, sampler, samples};
use crate::base::raw::Addr;
use crate::engine::alloc::{Bare, RawLayout};
use crate::engine::class::Route;
use crate::engine::thread;
use crate::engine::tree::Handle;
use crate::inspect::stack;

/// Samples the blocks that the fast paths hand out. While there is nothing to do, a call costs one load and
/// one branch more; `realloc`, two.
#[derive(Clone, Copy)]
pub(crate) struct Sampled;

// SAFETY: every call is passed on unchanged, and nothing here unwinds.
unsafe impl GlobalAlloc for Sampled {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { if may_be_picked(layout.size()) { alloc_sample(layout.into(), false) } else { Bare.alloc(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe {
            if may_be_picked(layout.size()) { alloc_sample(layout.into(), true) } else { Bare.alloc_zeroed(layout) }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { if may_be_sample(ptr) { dealloc_sample(ptr, layout.into()) } else { Bare.dealloc(ptr, layout) } }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let is_of_note = may_be_sample(ptr) || may_be_picked(new_size);
        // SAFETY: the caller's promise.
        unsafe {
            if is_of_note { realloc_sample(ptr, layout.into(), new_size) } else { Bare.realloc(ptr, layout, new_size) }
        }
    }
}

/// Whether the profiler has no interest in any call, so that one may pass this layer by.
#[inline(always)]
#[allow(dead_code, reason = "only `malloc` asks")]
pub(crate) fn is_idle() -> bool {
    sampler::interval() == 0 && filter::in_use().is_none()
}

/// Has the compiler lay out the stopped profiler's path as the straight one.
#[cold]
#[inline(always)]
fn while_busy() {}

/// On false, the block has been counted and passed over.
#[inline(always)]
fn may_be_picked(size: usize) -> bool {
    let interval = sampler::interval();
    if interval == 0 {
        return false;
    }
    while_busy();
    !sampler::skips(size, interval)
}

#[inline(always)]
fn may_be_sample(ptr: *mut u8) -> bool {
    let Some(filter) = filter::in_use() else { return false };
    while_busy();
    filter.may_hold(Addr::of(ptr))
}

/// The interval at which a new block is picked, if it is.
fn picked_at(size: usize) -> Option<usize> {
    Some(sampler::interval()).filter(|&interval| interval != 0 && sampler::picks(size, interval))
}

/// # Safety
/// The block is live, and has this layout.
unsafe fn owner_of(ptr: *mut u8, layout: Layout) -> Handle {
    // SAFETY: the caller's promise.
    unsafe { Handle::owner_of(Addr::of(ptr), Route::of(layout)) }
}

/// # Safety
/// That of `GlobalAlloc::alloc`.
#[cold]
#[inline(never)]
unsafe fn alloc_sample(layout: RawLayout, zeroed: bool) -> *mut u8 {
    let layout = layout.layout();
    let picked = picked_at(layout.size());
    // SAFETY: the caller's promise.
    let ptr = unsafe { if zeroed { Bare.alloc_zeroed(layout) } else { Bare.alloc(layout) } };
    if let Some(interval) = picked.filter(|_| !ptr.is_null()) {
        let arena = thread::with(|thread| thread.current());
        stack::with_addresses(|stack| samples::lock().add(Addr::of(ptr), layout.size(), interval, stack, arena));
    }
    ptr
}

/// # Safety
/// That of `GlobalAlloc::dealloc`.
#[cold]
#[inline(never)]
unsafe fn dealloc_sample(ptr: *mut u8, layout: RawLayout) {
    // First, because once the block is free its address may become another thread's sample.
    samples::lock().forget(Addr::of(ptr));
    // SAFETY: the caller's promise.
    unsafe { Bare.dealloc(ptr, layout.layout()) }
}

/// A resize counts as a free and an allocation of the whole new size, in the block's own arena.
///
/// # Safety
/// That of `GlobalAlloc::realloc`.
#[cold]
#[inline(never)]
unsafe fn realloc_sample(ptr: *mut u8, layout: RawLayout, new_size: usize) -> *mut u8 {
    let layout = layout.layout();
    let taken = may_be_sample(ptr).then(|| samples::lock().take(Addr::of(ptr))).flatten();
    let picked = picked_at(new_size);
    // SAFETY: the caller's promise. Whichever block is live afterwards has the layout given for it.
    unsafe {
        let resized = Bare.realloc(ptr, layout, new_size);
        // An owner's handle may be the last, so it is dropped after the lock.
        if let Some(taken) = taken {
            let owner = resized.is_null().then(|| owner_of(ptr, layout));
            samples::lock().settle(taken, owner.as_ref().map(|owner| (Addr::of(ptr), owner.node())));
        }
        if let Some(interval) = picked.filter(|_| !resized.is_null()) {
            let owner = owner_of(resized, Layout::from_size_align_unchecked(new_size, layout.align()));
            stack::with_addresses(|stack| {
                samples::lock().add(Addr::of(resized), new_size, interval, stack, owner.node())
            });
        }
        resized
    }
}
