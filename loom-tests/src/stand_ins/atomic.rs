//! Atomics with the layout of core's.
//!
//! The memory always holds the newest value. In a race, each operation also goes through a loom
//! atomic, which decides who runs next and which store a load sees.

#![allow(dead_code, reason = "each type has every operation, whichever the allocator uses")]

use core::sync::atomic::Ordering::{self, Relaxed};

use crate::base::raw::Addr;
use crate::base::sync::stand_ins::harness::Race;

pub(crate) type AtomicBool = Atomic<bool>;
pub(crate) type AtomicU8 = Atomic<u8>;
pub(crate) type AtomicU32 = Atomic<u32>;
pub(crate) type AtomicU64 = Atomic<u64>;
pub(crate) type AtomicUsize = Atomic<usize>;

pub(crate) trait Word: Copy + Eq {
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

#[repr(transparent)]
pub(crate) struct Atomic<T>(core::cell::Cell<T>);

// SAFETY: all the threads of a model take turns on one thread of the OS, and no state is shared
// between models.
unsafe impl<T> Sync for Atomic<T> {}

impl<T: Word> Atomic<T> {
    pub const fn new(value: T) -> Self {
        Atomic(core::cell::Cell::new(value))
    }

    /// The value in memory, as the kernel would read it.
    pub fn newest(&self) -> T {
        self.0.get()
    }

    pub fn load(&self, order: Ordering) -> T {
        let Some(race) = Race::current() else { return self.0.get() };
        T::from_bits(race.atomic(Addr::of(self), self.0.get().to_bits()).load(order))
    }

    pub fn store(&self, value: T, order: Ordering) {
        if let Some(race) = Race::current() {
            race.atomic(Addr::of(self), self.0.get().to_bits()).store(value.to_bits(), order);
        }
        self.0.set(value);
    }

    pub fn compare_exchange(&self, old: T, new: T, success: Ordering, failure: Ordering) -> Result<T, T> {
        let found = Race::current().map_or(self.0.get(), |race| {
            let atomic = race.atomic(Addr::of(self), self.0.get().to_bits());
            T::from_bits(atomic.compare_and_swap(old.to_bits(), new.to_bits(), success, failure))
        });
        if found != old {
            return Err(found);
        }
        self.0.set(new);
        Ok(old)
    }

    pub fn fetch_update(&self, set: Ordering, fetch: Ordering, mut f: impl FnMut(T) -> Option<T>) -> Result<T, T> {
        let mut old = self.load(fetch);
        while let Some(new) = f(old) {
            match self.compare_exchange(old, new, set, fetch) {
                Ok(old) => return Ok(old),
                Err(found) => old = found,
            }
        }
        Err(old)
    }

    /// Any read-modify-write. A try that fails orders nothing, so the allocator cannot tell.
    fn modify(&self, order: Ordering, f: impl Fn(T) -> T) -> T {
        let mut old = self.0.get();
        while let Err(found) = self.compare_exchange(old, f(old), order, Relaxed) {
            old = found;
        }
        old
    }
}

/// No write can race it, so it is no place to switch threads.
pub(crate) fn load_locked(atomic: &AtomicUsize) -> usize {
    atomic.newest()
}

impl Word for bool {
    fn to_bits(self) -> u64 {
        u64::from(self)
    }

    fn from_bits(bits: u64) -> bool {
        bits != 0
    }
}

impl AtomicBool {
    pub fn swap(&self, value: bool, order: Ordering) -> bool {
        self.modify(order, |_| value)
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Word for $type {
            fn to_bits(self) -> u64 {
                self as u64
            }

            fn from_bits(bits: u64) -> $type {
                bits as $type
            }
        }

        impl Atomic<$type> {
            pub fn swap(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |_| value)
            }

            pub fn fetch_add(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old.wrapping_add(value))
            }

            pub fn fetch_sub(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old.wrapping_sub(value))
            }

            pub fn fetch_or(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old | value)
            }

            pub fn fetch_and(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old & value)
            }

            pub fn fetch_max(&self, value: $type, order: Ordering) -> $type {
                self.modify(order, |old| old.max(value))
            }
        }
    )*};
}
integers!(u8, u32, u64, usize);
