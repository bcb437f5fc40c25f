//! [`Grove`] itself: the fast paths, inside the layers that features wrap around them.

use core::alloc::{GlobalAlloc, Layout};

use super::Grove;

#[cfg(feature = "profiling")]
const SAMPLED: crate::profile::Sampled = crate::profile::Sampled;
#[cfg(not(feature = "profiling"))]
const SAMPLED: super::Bare = super::Bare;

#[cfg(all(feature = "debug-tracking", feature = "profiling"))]
type Inner = crate::profile::Sampled;
#[cfg(all(feature = "debug-tracking", not(feature = "profiling")))]
type Inner = super::Bare;

#[cfg(feature = "debug-tracking")]
const OUTERMOST: crate::debug::Tracked<Inner> = crate::debug::Tracked(SAMPLED);
#[cfg(not(feature = "debug-tracking"))]
use SAMPLED as OUTERMOST;

// SAFETY: every call is passed on unchanged.
unsafe impl GlobalAlloc for Grove {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { OUTERMOST.alloc(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { OUTERMOST.dealloc(ptr, layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { OUTERMOST.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { OUTERMOST.realloc(ptr, layout, new_size) }
    }
}
