//! [`Grove`] itself: the fast paths, inside the layers that features wrap around them.

use core::alloc::{GlobalAlloc, Layout};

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

#[cfg(feature = "profiling")]
pub(crate) const SAMPLED: crate::inspect::profile::Sampled = crate::inspect::profile::Sampled;
#[cfg(not(feature = "profiling"))]
pub(crate) const SAMPLED: crate::engine::alloc::Bare = crate::engine::alloc::Bare;

#[cfg(all(feature = "debug-tracking", feature = "profiling"))]
type Inner = crate::inspect::profile::Sampled;
#[cfg(all(feature = "debug-tracking", not(feature = "profiling")))]
type Inner = crate::engine::alloc::Bare;

#[cfg(feature = "debug-tracking")]
const OUTERMOST: crate::inspect::debug::Tracked<Inner> = crate::inspect::debug::Tracked(SAMPLED);
#[cfg(not(feature = "debug-tracking"))]
use SAMPLED as OUTERMOST;

/// `debug-tracking` steps aside in pass-through mode, where its padding would blind the tools.
#[inline(always)]
fn is_tracked() -> bool {
    cfg!(feature = "debug-tracking") && !crate::base::pass_through::is_on()
}

// SAFETY: every call is passed on unchanged, and always to the same layer.
unsafe impl GlobalAlloc for Grove {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { if is_tracked() { OUTERMOST.alloc(layout) } else { SAMPLED.alloc(layout) } }
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { if is_tracked() { OUTERMOST.dealloc(ptr, layout) } else { SAMPLED.dealloc(ptr, layout) } }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { if is_tracked() { OUTERMOST.alloc_zeroed(layout) } else { SAMPLED.alloc_zeroed(layout) } }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe {
            if is_tracked() { OUTERMOST.realloc(ptr, layout, new_size) } else { SAMPLED.realloc(ptr, layout, new_size) }
        }
    }
}
