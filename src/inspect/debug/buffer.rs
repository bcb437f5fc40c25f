//! Collections in mappings of their own, which can be used under any lock.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use crate::base::os;
use crate::base::raw::Addr;

/// Room for `capacity` values.
struct Room<T> {
    base: Addr,
    capacity: usize,
    of: PhantomData<T>,
}

impl<T> Room<T> {
    const NONE: Room<T> = Room { base: Addr::new(align_of::<T>()), capacity: 0, of: PhantomData };

    fn bytes(capacity: usize) -> usize {
        (capacity * size_of::<T>()).next_multiple_of(os::page_size())
    }

    #[cold]
    fn map(capacity: usize) -> Option<Room<T>> {
        Some(Room { base: os::map(Self::bytes(capacity), align_of::<T>(), None)?, capacity, of: PhantomData })
    }

    #[inline(always)]
    fn slot(&self, index: usize) -> *mut T {
        self.base.ptr::<T>().wrapping_add(index)
    }
}

impl<T> Drop for Room<T> {
    fn drop(&mut self) {
        if self.capacity > 0 {
            // SAFETY: the mapping is this value's alone.
            unsafe { os::unmap(self.base, Self::bytes(self.capacity)) };
        }
    }
}

/// A vector. Its first `len` slots are initialised.
pub(super) struct Scratch<T: Copy> {
    room: Room<T>,
    len: usize,
}

impl<T: Copy> Scratch<T> {
    pub const fn new() -> Scratch<T> {
        Scratch { room: Room::NONE, len: 0 }
    }

    /// Makes room for one more. `None` if there is no memory.
    pub fn reserve(&mut self) -> Option<()> {
        if self.len == self.room.capacity {
            let room = Room::<T>::map((self.len * 4).max(1024))?;
            // SAFETY: the new room is larger, and apart from the old.
            unsafe { room.slot(0).copy_from_nonoverlapping(self.room.slot(0), self.len) };
            self.room = room;
        }
        Some(())
    }

    /// Aborts if there is no memory.
    pub fn push(&mut self, value: T) {
        if self.reserve().is_none() {
            os::fatal(format_args!("debug-tracking has no memory for a list of {} entries", self.len));
        }
        // SAFETY: there is room at `len`.
        unsafe { self.room.slot(self.len).write(value) };
        self.len += 1;
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// A heapsort. That of `core` recurses, and has kilobytes of buffers in its frames.
    pub fn sort_in_little_stack<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        if self.is_sorted_by_key(&key) {
            return;
        }
        let sink = |heap: &mut [T], mut at: usize| {
            while 2 * at + 1 < heap.len() {
                let left = 2 * at + 1;
                let child = left + usize::from(left + 1 < heap.len() && key(&heap[left]) < key(&heap[left + 1]));
                if key(&heap[at]) >= key(&heap[child]) {
                    break;
                }
                heap.swap(at, child);
                at = child;
            }
        };
        (0..self.len / 2).rev().for_each(|at| sink(self, at));
        for end in (1..self.len).rev() {
            self.swap(0, end);
            sink(&mut self[..end], 0);
        }
    }
}

impl<T: Copy> Deref for Scratch<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: these slots are initialised.
        unsafe { core::slice::from_raw_parts(self.room.slot(0), self.len) }
    }
}

impl<T: Copy> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: these slots are initialised, and borrowed exclusively.
        unsafe { core::slice::from_raw_parts_mut(self.room.slot(0), self.len) }
    }
}

/// A queue of up to `N` values. The `len` slots from `first` on, wrapping, are initialised.
pub(super) struct Ring<T, const N: usize> {
    room: Room<T>,
    first: usize,
    len: usize,
}

impl<T, const N: usize> Ring<T, N> {
    pub const fn new() -> Self {
        Ring { room: Room::NONE, first: 0, len: 0 }
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.len == N
    }

    /// Gives the value back if the queue is full, or there is no memory for it.
    #[inline(always)]
    pub fn push(&mut self, value: T) -> Result<(), T> {
        if self.room.capacity == 0 {
            self.room = Room::map(N).unwrap_or(Room::NONE);
        }
        if self.len == self.room.capacity {
            return Err(value);
        }
        // SAFETY: the slot is in the room, and holds no value.
        unsafe { self.room.slot((self.first + self.len) % N).write(value) };
        self.len += 1;
        Ok(())
    }

    /// The value with `index` older ones before it.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<&T> {
        // SAFETY: the slot is initialised.
        (index < self.len).then(|| unsafe { &*self.room.slot((self.first + index) % N) })
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        // SAFETY: the slot is no longer counted once it has been read.
        let oldest = unsafe { core::ptr::read(self.get(0)?) };
        (self.first, self.len) = ((self.first + 1) % N, self.len - 1);
        Some(oldest)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (0..).map_while(|index| self.get(index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scratch_keeps_its_values_as_it_grows() {
        let mut scratch = Scratch::new();
        (0..20_000u32).for_each(|n| scratch.push(n));
        assert!(scratch.iter().copied().eq(0..20_000));
    }

    #[test]
    fn a_scratch_of_any_length_is_sorted() {
        for len in 0..40u32 {
            let mut scratch = Scratch::new();
            (0..len).for_each(|n| scratch.push((n * 41 + 7) % len));
            scratch.sort_in_little_stack(|&n| n);
            assert!(scratch.iter().copied().eq(0..len));
        }
    }

    #[test]
    fn a_ring_refuses_when_full_and_keeps_its_order_as_it_wraps() {
        let mut ring = Ring::<u8, 4>::new();
        assert_eq!([1, 2, 3, 4, 5].map(|n| ring.push(n)), [Ok(()), Ok(()), Ok(()), Ok(()), Err(5)]);
        assert_eq!((ring.pop(), ring.push(6)), (Some(1), Ok(())));
        assert!(ring.iter().eq(&[2, 3, 4, 6]));
    }
}
