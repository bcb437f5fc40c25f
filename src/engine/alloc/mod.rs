//! `GlobalAlloc`. The fast paths are all here; whatever they cannot do goes to [`slow`].

mod resize;
#[cfg(feature = "malloc")]
#[allow(dead_code, reason = "the feature does nothing on most systems")]
pub(crate) mod sizeless;
mod slow;
mod source;
mod system;

use core::alloc::{GlobalAlloc, Layout};

#[cfg(feature = "debug-tracking")]
pub(crate) use source::Source;

#[cfg(feature = "profiling")]
pub(crate) use slow::RawLayout;

use crate::base::raw::{Addr, seldom};
use crate::engine::cache::{Bin, Cache, TABLED_MAX, Vacancy};
use crate::engine::class::last_byte;
use crate::engine::page::Segment;
use crate::engine::thread;

/// The allocator without the layers of any feature.
#[derive(Clone, Copy)]
pub(crate) struct Bare;

/// The slot for a block in `bin` of `cache`, if there is one and the block is of the cache's arena.
///
/// # Safety
/// `block` is live, and of the bin's class.
#[inline(always)]
unsafe fn vacancy_for<'a>(block: *mut u8, cache: &Cache, bin: &'a Bin) -> Option<Vacancy<'a>> {
    let (vacancy, block) = (bin.vacancy()?, Addr::of(block));
    // SAFETY: no bin has room in pass-through mode. Outside it, a block of a class lies in a segment.
    if unsafe { Segment::around(block) }.tag(block) != cache.tag() {
        seldom();
        return None;
    }
    Some(vacancy)
}

// SAFETY: a block is at least as large and as aligned as its layout asks, is handed out once until
// it is freed, and nothing here unwinds.
unsafe impl GlobalAlloc for Bare {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let last = last_byte(layout);
        if last < TABLED_MAX
            && let Some(block) = thread::bin(&thread::fast(), last).pop()
        {
            return block.ptr();
        }
        seldom();
        // SAFETY: the caller's promise.
        unsafe { slow::alloc(layout.into(), thread::started()) }
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        let last = last_byte(layout);
        if last < TABLED_MAX {
            let cache = thread::fast();
            // SAFETY: the caller's promise, and the bin is that of the block's size.
            if let Some(vacancy) = unsafe { vacancy_for(ptr, &cache, thread::bin(&cache, last)) } {
                return vacancy.fill(Addr::of(ptr));
            }
        }
        seldom();
        // SAFETY: the caller's promise.
        unsafe { slow::free(ptr, layout.into(), thread::started()) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let last = last_byte(layout);
        if last < TABLED_MAX
            && let Some(block) = thread::bin(&thread::fast(), last).pop()
        {
            // SAFETY: the block is the caller's now, and at least this long.
            unsafe { block.ptr::<u8>().write_bytes(0, layout.size()) };
            return block.ptr();
        }
        seldom();
        // SAFETY: the caller's promise.
        unsafe { slow::alloc_zeroed(layout.into()) }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { resize::realloc(ptr, layout, new_size) }
    }
}
