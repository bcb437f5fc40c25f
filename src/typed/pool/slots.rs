//! Where the objects lie: arrays that never move, each as long as all the earlier ones together.

use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::{self, NonNull};

use super::id::Index;
use super::label::Label;
use crate::arena::Arena;
use crate::typed::{AllocError, blocks};

/// `value` is there unless `label` says that the slot is free.
#[repr(C)]
pub(super) struct Slot<T> {
    pub label: Label,
    pub value: T,
}

/// It frees its arrays, and leaves it to the pool to drop their objects.
pub(super) struct Slots<T> {
    /// By the highest bit of an index: where slot 0 would be if that index's array reached so far down.
    origins: [*const Slot<T>; 31],
    /// The first index that has no slot: 1, or a higher power of two.
    end: usize,
    objects: PhantomData<T>,
}

// SAFETY: it owns its objects, as a `Vec` does.
unsafe impl<T: Send> Send for Slots<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Slots<T> {}

impl<T> Slots<T> {
    pub const fn new() -> Self {
        Slots { origins: [ptr::null(); 31], end: 1, objects: PhantomData }
    }

    #[inline(always)]
    pub fn end(&self) -> usize {
        self.end
    }

    /// The end of the array that starts at index `start`.
    fn end_of_array(start: usize) -> usize {
        if start == 1 && size_of::<T>() <= 512 { 8 } else { start * 2 }
    }

    /// What [`Self::end`] will be after [`Self::grow`].
    pub fn next_end(&self, arena: &Arena) -> Result<usize, AllocError> {
        let has_origin = (self.end.ilog2() as usize) < self.origins.len();
        has_origin.then(|| Self::end_of_array(self.end)).ok_or_else(|| AllocError::overflow(arena))
    }

    pub fn grow(&mut self, arena: &Arena) -> Result<(), AllocError> {
        let (start, end) = (self.end, self.next_end(arena)?);
        let array = blocks::take(arena, blocks::array::<Slot<T>>(arena, end - start)?)?.cast::<Slot<T>>();
        self.origins[start.ilog2() as usize..end.ilog2() as usize].fill(array.as_ptr().wrapping_sub(start));
        self.end = end;
        Ok(())
    }

    /// # Safety
    /// `index` is below [`Self::end`].
    #[inline(always)]
    pub unsafe fn at(&self, index: Index) -> *mut Slot<T> {
        debug_assert!((index.get() as usize) < self.end);
        // SAFETY: `end` is at most 2³¹.
        let origin = unsafe { self.origins.get_unchecked(highest_bit(index)) };
        let slot = origin.wrapping_add(index.get() as usize).cast_mut();
        // SAFETY: it lies in an array. Saying so saves a test in each `Option<&T>`.
        unsafe { NonNull::new_unchecked(slot).as_ptr() }
    }
}

#[inline(always)]
fn highest_bit(index: Index) -> usize {
    if cfg!(all(target_arch = "x86_64", not(target_feature = "lzcnt"))) {
        // The exponent of a float. `bsr` is slow on AMD's cores, and waits for the old value of its output.
        (f64::from(index.get()).to_bits() >> 52) as usize - 1023
    } else {
        index.ilog2() as usize
    }
}

impl<T> Drop for Slots<T> {
    fn drop(&mut self) {
        let mut start = 1;
        while start < self.end {
            let end = Self::end_of_array(start);
            let array = self.origins[start.ilog2() as usize].wrapping_add(start).cast_mut();
            // SAFETY: `grow` took this array with this layout.
            unsafe {
                let layout = Layout::array::<Slot<T>>(end - start).unwrap_unchecked();
                blocks::give(NonNull::new_unchecked(array).cast(), layout);
            }
            start = end;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_bit_is_exact_at_both_ends_of_every_array() {
        for bit in 0..32 {
            let ends = [1 << bit, u32::MAX >> (31 - bit)].map(|index| highest_bit(Index::new(index).unwrap()));
            assert_eq!(ends, [bit; 2]);
        }
    }
}
