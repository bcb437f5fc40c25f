//! `GlobalAlloc`. The fast paths are all here; whatever they cannot do goes to [`slow`].

mod layers;
mod resize;
mod slow;
mod source;

use core::alloc::{GlobalAlloc, Layout};

#[cfg(feature = "debug-tracking")]
pub(crate) use source::Source;

#[cfg(feature = "profiling")]
pub(crate) use slow::Passed;

use crate::cache::TABLED_MAX;
use crate::class::last_byte;
use crate::page::Segment;
use crate::raw::{Addr, seldom};
use crate::thread;

/// The allocator.
///
/// ```
/// #[global_allocator]
/// static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() { assert_eq!(vec![1, 2, 3].len(), 3); }
/// ```
///
/// All values of this type stand for one process-wide heap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Grove;

/// The allocator without the [`layers`] of any feature.
#[derive(Clone, Copy)]
pub(crate) struct Bare;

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
        slow::alloc(layout.into())
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        let (block, last) = (Addr::of(ptr), last_byte(layout));
        if last < TABLED_MAX {
            let cache = thread::fast();
            // SAFETY: a block of this size lies in a segment.
            if unsafe { Segment::around(block) }.tag(block) == cache.tag() && thread::bin(&cache, last).push(block) {
                return;
            }
        }
        seldom();
        // SAFETY: the caller's promise.
        unsafe { slow::free(block, layout.into()) }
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
        slow::alloc_zeroed(layout.into())
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { resize::realloc(Addr::of(ptr), layout, new_size) }
    }
}
