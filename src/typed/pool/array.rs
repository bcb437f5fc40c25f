//! A growable array in an arena, for a pool's own tables.

use core::alloc::Layout;
use core::ops::Deref;
use core::ptr::NonNull;
use core::slice;

use crate::arena::Arena;
use crate::typed::{AllocError, blocks};

pub(super) struct Array<T: Copy> {
    start: NonNull<T>,
    len: usize,
    capacity: usize,
}

// SAFETY: it owns its items, as a `Vec` does.
unsafe impl<T: Copy + Send> Send for Array<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Copy + Sync> Sync for Array<T> {}

impl<T: Copy> Array<T> {
    pub const fn new() -> Self {
        Array { start: NonNull::dangling(), len: 0, capacity: 0 }
    }

    /// A pointer that stays good for reading and writing until the next [`Self::reserve`].
    #[inline(always)]
    pub fn start(&self) -> *mut T {
        self.start.as_ptr()
    }

    /// It borrows no item, so another thread may be writing them.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Like [`Self::len`], it borrows no item.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Makes room for `capacity` items in all.
    pub fn reserve(&mut self, arena: &Arena, capacity: usize) -> Result<(), AllocError> {
        if capacity > self.capacity {
            let start = blocks::take(arena, blocks::array::<T>(arena, capacity)?)?.cast::<T>();
            // SAFETY: the new block is apart from the old one, and longer.
            unsafe { start.copy_from_nonoverlapping(self.start, self.len) };
            *self = Array { start, len: self.len, capacity };
        }
        Ok(())
    }

    /// # Safety
    /// There is room for one more.
    #[inline(always)]
    pub unsafe fn push(&mut self, item: T) {
        debug_assert!(self.len < self.capacity);
        let len = self.len;
        // SAFETY: the caller's promise.
        unsafe { self.start.add(len).write(item) };
        self.len = len + 1;
    }
}

impl<T: Copy> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items have been written.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T: Copy> Drop for Array<T> {
    fn drop(&mut self) {
        // SAFETY: `reserve` took the block with this layout, or its size is zero.
        unsafe { blocks::give(self.start.cast(), Layout::array::<T>(self.capacity).unwrap_unchecked()) };
    }
}
