//! Cells and atomics with the layout of core's, which report the address of each write.

#![allow(dead_code, reason = "each type has every operation, whichever the allocator uses")]

use core::ops::Deref;
use core::sync::atomic::{self, Ordering};

unsafe extern "Rust" {
    safe fn note_write(address: usize, is_counter: bool);
}

/// Reads go through `Deref`, and the methods that write hide those of `T`.
#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Watched<T>(T);

impl<T> Watched<T> {
    fn written(&self, is_counter: bool) -> &T {
        note_write(core::ptr::from_ref(self).addr(), is_counter);
        &self.0
    }
}

impl<T> Deref for Watched<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

pub(crate) type Cell<T> = Watched<core::cell::Cell<T>>;

impl<T> Cell<T> {
    pub const fn new(value: T) -> Self {
        Watched(core::cell::Cell::new(value))
    }

    pub fn set(&self, value: T) {
        self.written(false).set(value);
    }

    pub fn replace(&self, value: T) -> T {
        self.written(false).replace(value)
    }

    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.written(false).take()
    }

    pub fn swap(&self, other: &Self) {
        self.written(false).swap(other.written(false));
    }
}

macro_rules! atomics {
    ($($name:ident($type:ty): $($modify:ident)*;)*) => {$(
        pub(crate) type $name = Watched<atomic::$name>;

        impl $name {
            pub const fn new(value: $type) -> Self {
                Watched(atomic::$name::new(value))
            }

            pub fn store(&self, value: $type, order: Ordering) {
                self.written(false).store(value, order);
            }

            /// Only locks and flags are swapped.
            pub fn swap(&self, value: $type, order: Ordering) -> $type {
                self.written(false).swap(value, order)
            }

            /// The word of a lock is the only one of 32 bits that is exchanged, and is no counter.
            pub fn compare_exchange(&self, old: $type, new: $type, set: Ordering, get: Ordering) -> Result<$type, $type> {
                self.written(size_of::<$type>() != 4).compare_exchange(old, new, set, get)
            }

            pub fn fetch_update(
                &self,
                set: Ordering,
                get: Ordering,
                f: impl FnMut($type) -> Option<$type>,
            ) -> Result<$type, $type> {
                self.written(true).fetch_update(set, get, f)
            }

            $(pub fn $modify(&self, value: $type, order: Ordering) -> $type {
                self.written(true).$modify(value, order)
            })*
        }
    )*};
}

atomics! {
    AtomicBool(bool): fetch_or fetch_and;
    AtomicU8(u8): fetch_add fetch_sub fetch_or fetch_and fetch_max;
    AtomicU32(u32): fetch_add fetch_sub fetch_or fetch_and fetch_max;
    AtomicU64(u64): fetch_add fetch_sub fetch_or fetch_and fetch_max;
    AtomicUsize(usize): fetch_add fetch_sub fetch_or fetch_and fetch_max;
}
