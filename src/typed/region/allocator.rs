//! `allocator_api2::Allocator` for regions.

use core::alloc::Layout;
use core::ptr::NonNull;

use allocator_api2::alloc::{AllocError, Allocator};

use super::Region;

#[inline]
fn sized(block: Result<NonNull<u8>, crate::typed::AllocError>, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
    block.map(|block| NonNull::slice_from_raw_parts(block, layout.size())).map_err(|_| AllocError)
}

/// Collections can live in a region. The newest block grows, shrinks and is freed in place; the
/// memory of any other stays in use until the region is reset.
// SAFETY: blocks last until the region is reset or dropped, which the reference prevents.
unsafe impl Allocator for &Region {
    #[inline]
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        sized(self.space.alloc(layout), layout)
    }

    #[inline]
    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { self.space.resize_last(block, layout.size(), 0) };
    }

    #[inline]
    unsafe fn grow(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the caller's promise.
        sized(unsafe { self.space.resize(block, old, new) }, new)
    }

    #[inline]
    unsafe fn grow_zeroed(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the caller's promise, and the cleared bytes are the new end of the block.
        unsafe {
            let grown = self.grow(block, old, new)?;
            grown.cast::<u8>().add(old.size()).write_bytes(0, new.size() - old.size());
            Ok(grown)
        }
    }

    #[inline]
    unsafe fn shrink(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the caller's promise.
        sized(unsafe { self.space.resize(block, old, new) }, new)
    }
}
