//! A heap block of any size, for the allocator-bound rows.

use std::alloc::{self, Layout};
use std::hint::black_box;
use std::ptr::NonNull;

/// Writes this far apart reach every page, and do not all fall in one cache set.
const STRIDE: usize = 4096 - 64;

/// An owned block that starts with a tag.
///
/// It is written at both ends and on every page, so that it costs the cache misses and page
/// faults of real use. It is not filled, or the rows would measure `memset`.
pub struct Block {
    start: NonNull<u8>,
    size: usize,
}

// SAFETY: a block is the only owner of its memory, and any thread may free global allocations.
unsafe impl Send for Block {}

impl Block {
    /// Allocates `size` bytes, at least 8, aligned to 8.
    #[inline]
    pub fn new(size: usize, tag: u32) -> Block {
        assert!(size >= 8);
        let layout = Layout::from_size_align(size, 8).expect("a block's size fits a layout");
        // SAFETY: the size is not zero.
        let Some(start) = NonNull::new(black_box(unsafe { alloc::alloc(layout) })) else {
            alloc::handle_alloc_error(layout)
        };
        // SAFETY: every offset is below `size`, and the block is large and aligned enough for the tag.
        unsafe {
            start.cast::<u32>().write_volatile(tag);
            let mut offset = STRIDE;
            while offset < size {
                start.add(offset).write_volatile(1);
                offset += STRIDE;
            }
            start.add(size - 1).write_volatile(1);
        }
        Block { start, size }
    }

    /// Adds one to the tag in memory, in a way that the compiler cannot batch.
    #[inline]
    pub fn bump(&mut self) {
        let tag = self.start.cast::<u32>();
        // SAFETY: `new` wrote the tag, and `&mut self` excludes other access.
        unsafe { tag.write_volatile(tag.read_volatile().wrapping_add(1)) }
    }

    /// Frees the block and returns its tag, which overlapping blocks would have spoilt.
    #[inline]
    pub fn free(self) -> u64 {
        // SAFETY: `new` wrote the tag, and the block is live until this function returns.
        u64::from(unsafe { self.start.cast::<u32>().read_volatile() })
    }
}

impl Drop for Block {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `new` checked this layout and allocated `start` with it.
        unsafe { alloc::dealloc(self.start.as_ptr(), Layout::from_size_align_unchecked(self.size, 8)) }
    }
}
