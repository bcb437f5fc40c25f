//! Single values and raw layouts.

#![allow(clippy::mut_from_ref, reason = "each call gives a block of its own")]

use core::alloc::Layout;
use core::mem;
use core::ptr::NonNull;

use super::space::{Failure, infallible};
use super::{Region, RegionBox};
use crate::typed::AllocError;

impl Region {
    /// Moves `value` into the region. **It will never be dropped.**
    ///
    /// For a `String`, a `Vec` or anything else with a destructor, use [`alloc_owned`](Self::alloc_owned)
    /// or [`alloc_box`](Self::alloc_box); see [Destructors](Self#destructors).
    #[inline(always)]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn alloc<T>(&self, value: T) -> &mut T {
        self.alloc_with(|| value)
    }

    /// Like [`alloc`](Self::alloc), but a failure is an error, and drops `value`.
    #[inline(always)]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn try_alloc<T>(&self, value: T) -> Result<&mut T, AllocError> {
        self.try_alloc_with(|| value)
    }

    /// Like [`alloc`](Self::alloc), but finds the room first, so that an optimised build can make
    /// the value in place. `make` may allocate in this region too.
    #[inline(always)]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn alloc_with<T>(&self, make: impl FnOnce() -> T) -> &mut T {
        let value = infallible(self.place(make));
        self.note_undropped::<T>(1);
        value
    }

    /// Like [`alloc_with`](Self::alloc_with), but a failure is an error, and `make` is not called.
    #[inline(always)]
    #[cfg_attr(debug_assertions, track_caller)]
    pub fn try_alloc_with<T>(&self, make: impl FnOnce() -> T) -> Result<&mut T, AllocError> {
        let value = self.place::<T, AllocError>(make)?;
        self.note_undropped::<T>(1);
        Ok(value)
    }

    /// Moves `value` into the region, which drops it, newest first, when it is reset or dropped or
    /// the scope ends. A value with a destructor takes two more words.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// let (mut region, shared) = (grove_alloc::Region::new(), Arc::new(7));
    /// region.alloc_owned(vec![shared.clone()]).push(shared.clone());
    /// region.reset();
    /// assert_eq!(Arc::strong_count(&shared), 1);
    /// ```
    ///
    /// The value may not borrow, since what it borrows could be gone by then:
    ///
    /// ```compile_fail,E0597
    /// let region = grove_alloc::Region::new();
    /// let name = String::from("dropped before the region");
    /// region.alloc_owned(vec![name.as_str()]);
    /// ```
    ///
    /// It must be `Send`, since the region may be on another thread by then:
    ///
    /// ```compile_fail,E0277
    /// grove_alloc::Region::new().alloc_owned(std::rc::Rc::new(7));
    /// ```
    #[inline]
    pub fn alloc_owned<T: Send + 'static>(&self, value: T) -> &mut T {
        infallible(self.own(value))
    }

    /// Like [`alloc_owned`](Self::alloc_owned), but a failure is an error, and drops `value`.
    #[inline]
    pub fn try_alloc_owned<T: Send + 'static>(&self, value: T) -> Result<&mut T, AllocError> {
        self.own(value)
    }

    /// Moves `value` into the region, and gives a box that drops it. It may be of any type, and may
    /// borrow from the region.
    ///
    /// ```
    /// let region = grove_alloc::Region::new();
    /// let mut words = region.alloc_box(Vec::new());
    /// words.push(&*region.alloc_str("borrowed"));
    /// assert_eq!(*words, ["borrowed"]);
    /// ```
    #[inline]
    pub fn alloc_box<T>(&self, value: T) -> RegionBox<'_, T> {
        // SAFETY: the region neither drops nor reads what it has placed.
        unsafe { RegionBox::new(infallible(self.place(|| value))) }
    }

    /// Like [`alloc_box`](Self::alloc_box), but a failure is an error, and drops `value`.
    #[inline]
    pub fn try_alloc_box<T>(&self, value: T) -> Result<RegionBox<'_, T>, AllocError> {
        // SAFETY: the region neither drops nor reads what it has placed.
        self.place(|| value).map(|value| unsafe { RegionBox::new(value) })
    }

    /// Gives uninitialised memory, valid until the region is reset or dropped or the scope ends.
    #[inline]
    pub fn alloc_layout(&self, layout: Layout) -> NonNull<u8> {
        infallible(self.space.alloc(layout))
    }

    /// Like [`alloc_layout`](Self::alloc_layout), but a failure is an error.
    #[inline]
    pub fn try_alloc_layout(&self, layout: Layout) -> Result<NonNull<u8>, AllocError> {
        self.space.alloc(layout)
    }

    #[inline(always)]
    fn room<T, E: Failure>(&self) -> Result<NonNull<T>, E> {
        match size_of::<T>() {
            0 => Ok(NonNull::dangling()),
            _ => self.space.alloc(Layout::new::<T>()).map(NonNull::cast),
        }
    }

    #[inline(always)]
    fn place<T, E: Failure>(&self, make: impl FnOnce() -> T) -> Result<&mut T, E> {
        let mut room = self.room::<T, E>()?;
        // SAFETY: the room is already taken, so `make` cannot get it, and lasts while `self` is borrowed.
        unsafe {
            room.write(make());
            Ok(room.as_mut())
        }
    }

    #[inline]
    fn own<T: Send + 'static, E: Failure>(&self, value: T) -> Result<&mut T, E> {
        if !mem::needs_drop::<T>() {
            return self.place(|| value);
        }
        // SAFETY: the room is new. Destructors run before it is freed, and after every borrow of `self`.
        self.room().map(|room| unsafe { self.destructors.push(room, value).as_mut() })
    }
}
