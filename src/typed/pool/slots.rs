//! Where the objects lie: arrays that never move, each as long as all the earlier ones together.

use core::alloc::Layout;
use core::marker::PhantomData;
use core::num::NonZeroU64;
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

/// The index of a slot, with its [`rank`].
#[derive(Clone, Copy)]
pub(super) struct Place(NonZeroU64);

impl Place {
    #[inline(always)]
    pub fn new(index: Index, rank: usize) -> Place {
        Place(NonZeroU64::from(index) | (rank as u64) << Index::BITS)
    }

    /// # Safety
    /// `bits` is zero, or comes from [`Self::bits`].
    #[inline(always)]
    pub unsafe fn from_bits(bits: u64) -> Option<Place> {
        NonZeroU64::new(bits).map(Place)
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0.get()
    }

    #[inline(always)]
    pub fn index(self) -> Index {
        // SAFETY: these bits are those of an index.
        unsafe { Index::new_unchecked(self.bits() as u32) }
    }

    #[inline(always)]
    pub fn rank(self) -> usize {
        (self.bits() >> Index::BITS) as usize
    }
}

/// It frees its arrays, and leaves it to the pool to drop their objects.
pub(super) struct Slots<T> {
    /// By the [`rank`] of an index: where slot 0 would be if that index's array reached so far down.
    origins: [*const Slot<T>; 31],
    /// The first index that has no slot: 1, or a higher power of two.
    end: usize,
    /// The top of the stack of free slots, which runs through their labels. Only a pool with links uses it.
    free: Option<Place>,
    /// Where that slot lies, so that an insertion need not wait to learn where to write.
    free_slot: *const Slot<T>,
    objects: PhantomData<T>,
}

// SAFETY: it owns its objects, as a `Vec` does.
unsafe impl<T: Send> Send for Slots<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Slots<T> {}

impl<T> Slots<T> {
    pub const fn new() -> Self {
        Slots { origins: [ptr::null(); 31], end: 1, free: None, free_slot: ptr::null(), objects: PhantomData }
    }

    #[inline(always)]
    pub fn end(&self) -> usize {
        self.end
    }

    #[inline(always)]
    pub fn free(&self) -> Option<Place> {
        self.free
    }

    /// Labels a slot as free, and stacks it.
    ///
    /// # Safety
    /// `slot` is that at `place`. It has no object, and is not in the stack.
    #[inline(always)]
    pub unsafe fn push_free(&mut self, place: Place, slot: *mut Slot<T>) {
        self.free_slot = slot;
        // SAFETY: the caller's promise.
        unsafe { (*slot).label = Label::stacked_on(self.free.replace(place)) };
    }

    #[inline(always)]
    pub fn pop_free(&mut self) -> Option<(Place, *mut Slot<T>)> {
        let (place, slot) = (self.free?, self.free_slot.cast_mut());
        // SAFETY: `push_free` wrote the label, with the place of a slot.
        unsafe {
            self.free = (*slot).label.below();
            if let Some(below) = self.free {
                self.free_slot = self.at_rank(below.index(), below.rank());
            }
        }
        Some((place, slot))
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
        // SAFETY: the caller's promise.
        unsafe { self.at_rank(index, rank(index)) }
    }

    /// # Safety
    /// `index` is below [`Self::end`], and `known_rank` is its [`rank`].
    #[inline(always)]
    pub unsafe fn at_rank(&self, index: Index, known_rank: usize) -> *mut Slot<T> {
        debug_assert!((index.get() as usize) < self.end && known_rank == rank(index));
        // SAFETY: `end` is at most 2³¹.
        let origin = unsafe { self.origins.get_unchecked(known_rank) };
        let slot = origin.wrapping_add(index.get() as usize).cast_mut();
        // SAFETY: it lies in an array. Saying so saves a test in each `Option<&T>`.
        unsafe { NonNull::new_unchecked(slot).as_ptr() }
    }
}

/// The position of the highest bit of an index, which tells its array.
#[inline(always)]
pub(super) fn rank(index: Index) -> usize {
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
    fn the_rank_is_exact_at_both_ends_of_every_array() {
        for bit in 0..32 {
            let ends = [1 << bit, u32::MAX >> (31 - bit)].map(|index| rank(Index::new(index).unwrap()));
            assert_eq!(ends, [bit; 2]);
        }
    }
}
