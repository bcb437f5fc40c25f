//! A value in a region that has an owner.

use core::fmt;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

/// Owns a value in a region, and drops it in place; see [`Region::alloc_box`](super::Region::alloc_box).
///
/// The memory stays in use until the region is reset. The box cannot outlive that:
///
/// ```compile_fail,E0502
/// let mut region = grove_alloc::Region::new();
/// let name = region.alloc_box(String::from("main"));
/// region.reset(); // `name` has yet to be dropped
/// ```
///
/// Nor can its destructor see a value that has been dropped before it:
///
/// ```compile_fail,E0597
/// struct Loud<'a>(&'a str);
/// impl Drop for Loud<'_> {
///     fn drop(&mut self) { println!("{}", self.0) }
/// }
/// let region = grove_alloc::Region::new();
/// let mut first = region.alloc_box(Loud(""));
/// let second = region.alloc_box(String::from("dropped before `first`"));
/// first.0 = &second;
/// ```
pub struct RegionBox<'r, T> {
    value: NonNull<T>,
    _owns: PhantomData<(&'r T, T)>,
}

// SAFETY: the box is the only way to its value, and never touches the region.
unsafe impl<T: Send> Send for RegionBox<'_, T> {}
// SAFETY: a shared box gives only `&T`.
unsafe impl<T: Sync> Sync for RegionBox<'_, T> {}

impl<'r, T> RegionBox<'r, T> {
    /// # Safety
    /// Nothing else uses or drops `value`, even after `'r`.
    #[inline]
    pub(super) unsafe fn new(value: &'r mut T) -> Self {
        RegionBox { value: value.into(), _owns: PhantomData }
    }

    /// Moves the value out of the region.
    #[inline]
    pub fn into_inner(this: Self) -> T {
        // SAFETY: the box owns the value, and will not drop it.
        unsafe { ManuallyDrop::new(this).value.read() }
    }

    /// Gives the value up on purpose: it will never be dropped.
    #[inline]
    pub fn leak(this: Self) -> &'r mut T {
        // SAFETY: the box owns the value, whose memory lasts for `'r`.
        unsafe { ManuallyDrop::new(this).value.as_mut() }
    }
}

impl<T> Deref for RegionBox<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the box owns the value.
        unsafe { self.value.as_ref() }
    }
}

impl<T> DerefMut for RegionBox<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the box owns the value.
        unsafe { self.value.as_mut() }
    }
}

impl<T> Drop for RegionBox<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the box owns the value.
        unsafe { self.value.drop_in_place() }
    }
}

impl<T: fmt::Debug> fmt::Debug for RegionBox<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: fmt::Display> fmt::Display for RegionBox<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
