// What the allocator gets in place of its lock and, with `writes`, of its cells and atomics.
//
// They report to functions that the binary defines, so the allocator exports nothing for them.

#[cfg(feature = "writes")]
mod writes;

use core::any::type_name;
use core::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};

use super::lock;
pub(crate) use super::native::*;
#[cfg(feature = "writes")]
pub(crate) use writes::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Cell};

unsafe extern "Rust" {
    safe fn note_taken(guarded_type: &'static str);
    safe fn note_hold(guarded_type: &'static str, address: usize, time: Duration);
    safe fn seems_taken(guarded_type: &'static str) -> bool;
}

pub(crate) struct Lock<T>(lock::Lock<T>);

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Lock(lock::Lock::new(value))
    }

    pub fn lock(&self) -> Guard<'_, T> {
        self.watch(self.0.lock())
    }

    pub fn try_lock(&self) -> Option<Guard<'_, T>> {
        if seems_taken(type_name::<T>()) {
            return None;
        }
        Some(self.watch(self.0.try_lock()?))
    }

    fn watch<'a>(&'a self, guard: lock::Guard<'a, T>) -> Guard<'a, T> {
        note_taken(type_name::<T>());
        Guard(Some(guard), Instant::now(), core::ptr::from_ref(self).addr())
    }
}

/// The real guard is there until this one drops. Then come the time when it was taken and the lock's address.
pub(crate) struct Guard<'a, T>(Option<lock::Guard<'a, T>>, Instant, usize);

impl<T> Guard<'_, T> {
    pub fn is_wanted(&self) -> bool {
        self.0.as_ref().is_some_and(lock::Guard::is_wanted)
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("the lock is held")
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("the lock is held")
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        let time = self.1.elapsed();
        self.0 = None;
        note_hold(type_name::<T>(), self.2, time);
    }
}
