//! `allocator_api2::Allocator` for arenas.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;

use allocator_api2::alloc::{AllocError, Allocator};

use super::Arena;
use crate::engine::hooks::Layered;

fn sized(block: *mut u8, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
    NonNull::new(block).map(|block| NonNull::slice_from_raw_parts(block, layout.size())).ok_or(AllocError)
}

fn dangling(layout: Layout) -> *mut u8 {
    core::ptr::without_provenance_mut(layout.align())
}

impl Arena {
    /// # Safety
    /// `block` came from this allocator with layout `old`.
    unsafe fn reallocate(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the caller's promise. A new block is apart from the old one.
        unsafe {
            if old.align() == new.align() && old.size() > 0 && new.size() > 0 {
                return sized(Layered.realloc(block.as_ptr(), old, new.size()), new);
            }
            let moved = self.allocate(new)?;
            moved.cast::<u8>().copy_from_nonoverlapping(block, old.size().min(new.size()));
            self.deallocate(block, old);
            Ok(moved)
        }
    }
}

/// Collections can live in an arena that is not current, and whichever allocator is the global one.
/// `&Arena` is an allocator too.
// SAFETY: blocks are Grove's, so they outlive every handle, and any handle can free any of them.
unsafe impl Allocator for Arena {
    #[inline]
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the size is not zero.
        let any = || unsafe { Layered.alloc(layout) };
        sized(if layout.size() == 0 { dangling(layout) } else { self.ensure_current(any) }, layout)
    }

    #[inline]
    fn allocate_zeroed(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the size is not zero.
        let zeroed = || unsafe { Layered.alloc_zeroed(layout) };
        sized(if layout.size() == 0 { dangling(layout) } else { self.ensure_current(zeroed) }, layout)
    }

    #[inline]
    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        if layout.size() > 0 {
            // SAFETY: the caller's promise.
            unsafe { Layered.dealloc(block.as_ptr(), layout) };
        }
    }

    #[inline]
    unsafe fn grow(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the caller's promise.
        unsafe { self.reallocate(block, old, new) }
    }

    #[inline]
    unsafe fn shrink(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the caller's promise.
        unsafe { self.reallocate(block, old, new) }
    }
}
