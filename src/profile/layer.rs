//! The profiler's place in each call of the allocator.

use core::alloc::{GlobalAlloc, Layout};

use super::{filter, ledger, sampler};
use crate::class::Route;
use crate::global::Bare;
use crate::raw::Addr;
use crate::tree::Handle;
use crate::{stack, thread};

/// Samples the blocks that the fast paths hand out. While there is nothing to do, a call costs one load and
/// one branch more; `realloc`, two.
#[derive(Clone, Copy)]
pub(crate) struct Sampled(pub Bare);

// SAFETY: every call is passed on unchanged, and nothing here unwinds.
unsafe impl GlobalAlloc for Sampled {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { if sampler::interval() == 0 { self.0.alloc(layout) } else { self.alloc_sampling::<false>(layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe {
            if sampler::interval() == 0 { self.0.alloc_zeroed(layout) } else { self.alloc_sampling::<true>(layout) }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe {
            if filter::in_use().is_none() { self.0.dealloc(ptr, layout) } else { self.dealloc_watching(ptr, layout) }
        }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let is_idle = sampler::interval() == 0 && filter::in_use().is_none();
        // SAFETY: the caller's promise.
        unsafe {
            if is_idle { self.0.realloc(ptr, layout, new_size) } else { self.realloc_watching(ptr, layout, new_size) }
        }
    }
}

#[inline(always)]
fn may_be_sample(ptr: *mut u8) -> bool {
    filter::in_use().is_some_and(|filter| filter.may_hold(Addr::of(ptr)))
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

/// Each of these has the safety conditions of its namesake in [`GlobalAlloc`].
impl Sampled {
    #[inline(always)]
    unsafe fn take<const ZEROED: bool>(self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { if ZEROED { self.0.alloc_zeroed(layout) } else { self.0.alloc(layout) } }
    }

    #[inline(never)]
    unsafe fn alloc_sampling<const ZEROED: bool>(self, layout: Layout) -> *mut u8 {
        let skips = sampler::skips(layout.size());
        // SAFETY: the caller's promise.
        unsafe { if skips { self.take::<ZEROED>(layout) } else { self.alloc_sample::<ZEROED>(layout) } }
    }

    #[cold]
    #[inline(never)]
    unsafe fn alloc_sample<const ZEROED: bool>(self, layout: Layout) -> *mut u8 {
        let picked = picked_at(layout.size());
        // SAFETY: the caller's promise.
        let ptr = unsafe { self.take::<ZEROED>(layout) };
        if let Some(interval) = picked.filter(|_| !ptr.is_null()) {
            let (stack, arena) = (stack::capture(), thread::with(|thread| thread.current()));
            ledger::lock().add(Addr::of(ptr), layout.size(), interval, stack, arena);
        }
        ptr
    }

    #[inline(never)]
    unsafe fn dealloc_watching(self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { if may_be_sample(ptr) { self.dealloc_sample(ptr, layout) } else { self.0.dealloc(ptr, layout) } }
    }

    #[cold]
    #[inline(never)]
    unsafe fn dealloc_sample(self, ptr: *mut u8, layout: Layout) {
        // First, because once the block is free its address may become another thread's sample.
        ledger::lock().withdraw(Addr::of(ptr));
        // SAFETY: the caller's promise.
        unsafe { self.0.dealloc(ptr, layout) }
    }

    #[inline(never)]
    unsafe fn realloc_watching(self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let skips = !may_be_sample(ptr) && (sampler::interval() == 0 || sampler::skips(new_size));
        // SAFETY: the caller's promise.
        unsafe {
            if skips { self.0.realloc(ptr, layout, new_size) } else { self.realloc_sample(ptr, layout, new_size) }
        }
    }

    /// A resize counts as a free and an allocation of the whole new size, in the block's own arena.
    #[cold]
    #[inline(never)]
    unsafe fn realloc_sample(self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let withdrawn = may_be_sample(ptr).then(|| ledger::lock().withdraw(Addr::of(ptr))).flatten();
        let picked = picked_at(new_size);
        // SAFETY: the caller's promise. Whichever block is live afterwards has the layout given for it.
        // The owner's handle is dropped after the lock, as it may be the last.
        unsafe {
            let resized = self.0.realloc(ptr, layout, new_size);
            if resized.is_null() {
                if let Some(withdrawn) = withdrawn {
                    let owner = owner_of(ptr, layout);
                    ledger::lock().restore(Addr::of(ptr), withdrawn, owner.node());
                }
            } else if let Some(interval) = picked {
                let owner = owner_of(resized, Layout::from_size_align_unchecked(new_size, layout.align()));
                let stack = stack::capture();
                ledger::lock().add(Addr::of(resized), new_size, interval, stack, owner.node());
            }
            resized
        }
    }
}
