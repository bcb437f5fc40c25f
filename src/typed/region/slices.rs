//! Slices and strings.

#![allow(clippy::mut_from_ref, reason = "each call gives a block of its own")]

use core::alloc::Layout;
use core::ffi::CStr;
use core::mem::ManuallyDrop;
use core::ptr::NonNull;

use super::Region;
use super::space::{Failure, Space, infallible};
use crate::typed::AllocError;

/// A type of which [`Region::alloc_slice_zeroed`] can make a slice.
///
/// # Safety
/// A value whose bytes are all zero is valid.
pub unsafe trait Zeroable: Copy {}

macro_rules! zeroable {
    ($($name:ty)*) => {$(
        // SAFETY: all zeroes is `0`, `false` or `'\0'`.
        unsafe impl Zeroable for $name {}
    )*};
}

zeroable!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64 bool char);

// SAFETY: an array is nothing but its items.
unsafe impl<T: Zeroable, const N: usize> Zeroable for [T; N] {}

impl Region {
    /// Copies a string into the region.
    #[inline]
    pub fn alloc_str(&self, text: &str) -> &mut str {
        // SAFETY: the bytes are those of a `str`.
        unsafe { str::from_utf8_unchecked_mut(self.alloc_slice_copy(text.as_bytes())) }
    }

    /// Like [`alloc_str`](Self::alloc_str), but a failure is an error.
    #[inline]
    pub fn try_alloc_str(&self, text: &str) -> Result<&mut str, AllocError> {
        // SAFETY: the bytes are those of a `str`.
        self.copy(text.as_bytes()).map(|bytes| unsafe { str::from_utf8_unchecked_mut(bytes) })
    }

    /// Copies a C string into the region, with its final zero.
    #[inline]
    pub fn alloc_c_str(&self, text: &CStr) -> &CStr {
        // SAFETY: the bytes are those of a `CStr`.
        unsafe { CStr::from_bytes_with_nul_unchecked(self.alloc_slice_copy(text.to_bytes_with_nul())) }
    }

    /// Like [`alloc_c_str`](Self::alloc_c_str), but a failure is an error.
    #[inline]
    pub fn try_alloc_c_str(&self, text: &CStr) -> Result<&CStr, AllocError> {
        // SAFETY: the bytes are those of a `CStr`.
        self.copy(text.to_bytes_with_nul()).map(|bytes| unsafe { CStr::from_bytes_with_nul_unchecked(bytes) })
    }

    /// Copies a slice into the region.
    #[inline]
    pub fn alloc_slice_copy<T: Copy>(&self, items: &[T]) -> &mut [T] {
        infallible(self.copy(items))
    }

    /// Like [`alloc_slice_copy`](Self::alloc_slice_copy), but a failure is an error.
    #[inline]
    pub fn try_alloc_slice_copy<T: Copy>(&self, items: &[T]) -> Result<&mut [T], AllocError> {
        self.copy(items)
    }

    /// Makes a slice of `len` zeroes.
    #[inline]
    pub fn alloc_slice_zeroed<T: Zeroable>(&self, len: usize) -> &mut [T] {
        infallible(self.zeroed(len))
    }

    /// Like [`alloc_slice_zeroed`](Self::alloc_slice_zeroed), but a failure is an error.
    #[inline]
    pub fn try_alloc_slice_zeroed<T: Zeroable>(&self, len: usize) -> Result<&mut [T], AllocError> {
        self.zeroed(len)
    }

    /// Makes a slice of `len` copies of `item`.
    #[inline]
    pub fn alloc_slice_fill<T: Copy>(&self, len: usize, item: T) -> &mut [T] {
        infallible(self.fill(len, |_| item))
    }

    /// Like [`alloc_slice_fill`](Self::alloc_slice_fill), but a failure is an error.
    #[inline]
    pub fn try_alloc_slice_fill<T: Copy>(&self, len: usize, item: T) -> Result<&mut [T], AllocError> {
        self.fill(len, |_| item)
    }

    /// Makes a slice of `len` items, each from its index. They are [never dropped](Self#destructors),
    /// unless `make` panics. It may allocate in this region too.
    #[inline]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn alloc_slice_fill_with<T>(&self, len: usize, make: impl FnMut(usize) -> T) -> &mut [T] {
        self.undropped(infallible(self.fill(len, make)))
    }

    /// Like [`alloc_slice_fill_with`](Self::alloc_slice_fill_with), but a failure is an error.
    #[inline]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn try_alloc_slice_fill_with<T>(
        &self,
        len: usize,
        make: impl FnMut(usize) -> T,
    ) -> Result<&mut [T], AllocError> {
        Ok(self.undropped(self.fill::<T, AllocError>(len, make)?))
    }

    /// Collects an iterator, whose length need not be known. The items are
    /// [never dropped](Self#destructors), unless it panics. It may allocate in this region too.
    ///
    /// ```
    /// let region = grove_alloc::Region::new();
    /// let words = region.alloc_slice_from_iter("to be".split(' ').map(|word| &*region.alloc_str(word)));
    /// assert_eq!(words, ["to", "be"]);
    /// ```
    #[inline]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn alloc_slice_from_iter<T>(&self, items: impl IntoIterator<Item = T>) -> &mut [T] {
        self.undropped(infallible(self.collect(items.into_iter())))
    }

    /// Like [`alloc_slice_from_iter`](Self::alloc_slice_from_iter), but a failure is an error, and
    /// drops the items so far.
    #[inline]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn try_alloc_slice_from_iter<T>(&self, items: impl IntoIterator<Item = T>) -> Result<&mut [T], AllocError> {
        Ok(self.undropped(self.collect::<T, AllocError>(items.into_iter())?))
    }

    #[inline(always)]
    #[cfg_attr(debug_assertions, track_caller)]
    fn undropped<'r, T>(&self, items: &'r mut [T]) -> &'r mut [T] {
        self.note_undropped::<T>(items.len());
        items
    }

    #[inline(always)]
    fn copy<T: Copy, E: Failure>(&self, items: &[T]) -> Result<&mut [T], E> {
        let start = self.space.alloc(Layout::for_value(items))?.cast::<T>();
        // SAFETY: the block is new, has the layout of `items`, and lasts while `self` is borrowed.
        unsafe {
            start.as_ptr().copy_from_nonoverlapping(items.as_ptr(), items.len());
            Ok(NonNull::slice_from_raw_parts(start, items.len()).as_mut())
        }
    }

    #[inline]
    fn zeroed<T: Zeroable, E: Failure>(&self, len: usize) -> Result<&mut [T], E> {
        let mut slice = Unfinished::<T>::new(&self.space, len)?;
        // SAFETY: there is room for `len` items, and zeroes make valid ones.
        unsafe { slice.start.write_bytes(0, len) };
        slice.len = len;
        Ok(slice.finish())
    }

    #[inline]
    fn fill<T, E: Failure>(&self, len: usize, mut make: impl FnMut(usize) -> T) -> Result<&mut [T], E> {
        let mut slice = Unfinished::new(&self.space, len)?;
        // SAFETY: there is room for `len` items.
        (0..len).for_each(|index| unsafe { slice.push(make(index)) });
        Ok(slice.finish())
    }

    #[inline]
    fn collect<T, E: Failure>(&self, items: impl Iterator<Item = T>) -> Result<&mut [T], E> {
        // The hint is only a first guess: a safe iterator may give any number of items.
        let mut slice = Unfinished::new(&self.space, items.size_hint().0)?;
        for item in items {
            if slice.len == slice.capacity {
                let more = slice.capacity.checked_add(slice.capacity.max(4));
                slice.resize(more.ok_or_else(|| overflow(&self.space))?)?;
            }
            // SAFETY: the slice is not full.
            unsafe { slice.push(item) };
        }
        if slice.len < slice.capacity {
            slice.resize(slice.len)?;
        }
        Ok(slice.finish())
    }
}

/// A block of `space` for `capacity` items, of which the first `len` are made. Dropping it drops them.
struct Unfinished<'r, T> {
    space: &'r Space,
    start: NonNull<T>,
    len: usize,
    capacity: usize,
}

impl<'r, T> Unfinished<'r, T> {
    #[inline]
    fn layout<E: Failure>(space: &Space, len: usize) -> Result<Layout, E> {
        Layout::array::<T>(len).map_err(|_| overflow(space))
    }

    #[inline]
    fn new<E: Failure>(space: &'r Space, capacity: usize) -> Result<Self, E> {
        let start = space.alloc(Self::layout(space, capacity)?)?.cast();
        Ok(Unfinished { space, start, len: 0, capacity })
    }

    /// `capacity` is at least `len`.
    #[inline]
    fn resize<E: Failure>(&mut self, capacity: usize) -> Result<(), E> {
        let (old, new) = (Self::layout(self.space, self.capacity)?, Self::layout(self.space, capacity)?);
        // SAFETY: the block has layout `old`, and only `start` leads to it.
        self.start = unsafe { self.space.resize(self.start.cast(), old, new) }?.cast();
        self.capacity = capacity;
        Ok(())
    }

    /// # Safety
    /// `len` is below `capacity`.
    #[inline]
    unsafe fn push(&mut self, item: T) {
        // SAFETY: the caller's promise.
        unsafe { self.start.add(self.len).write(item) };
        self.len += 1;
    }

    #[inline]
    fn finish(self) -> &'r mut [T] {
        let this = ManuallyDrop::new(self);
        // SAFETY: that many items are made, and the block lasts while the space is borrowed.
        unsafe { NonNull::slice_from_raw_parts(this.start, this.len).as_mut() }
    }
}

impl<T> Drop for Unfinished<'_, T> {
    fn drop(&mut self) {
        // SAFETY: that many items are made, and nothing else has seen them.
        unsafe { NonNull::slice_from_raw_parts(self.start, self.len).drop_in_place() }
    }
}

#[cold]
#[inline(never)]
fn overflow<E: Failure>(space: &Space) -> E {
    E::of(AllocError::overflow(&space.store().arena))
}
