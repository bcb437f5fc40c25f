//! The primitives of a real process.

pub(crate) use core::cell::Cell;
pub(crate) use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize, fence};
use core::sync::atomic::{Ordering, compiler_fence};
use core::time::Duration;

use crate::base::os;
pub(crate) use crate::base::os::{AtomicU64, local};

/// Declares a static that holds allocator state.
macro_rules! global {
    ($(#[$doc:meta])* $vis:vis static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])*
        $vis static $name: $type = $value;
    };
}
pub(crate) use global;

/// The value behind a lock.
pub(crate) struct Guarded<T>(core::cell::UnsafeCell<T>);

impl<T> Guarded<T> {
    pub const fn new(value: T) -> Self {
        Guarded(core::cell::UnsafeCell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> *mut T {
        self.0.get()
    }
}

/// How many times a thread looks at a lock, a few microseconds in all, before it parks.
pub(crate) const SPINS: usize = 40;

/// Sleeps while `word` holds `expected`. It may return early.
pub(crate) fn park(word: &AtomicU32, expected: u32) {
    os::wait(word, expected, None);
}

#[cold]
pub(crate) fn unpark_one(word: &AtomicU32) {
    os::wake_one(word);
}

/// For the waits that no lock can serve: spins at first, and sleeps as `round` grows.
#[allow(dead_code, reason = "only the features have such waits")]
pub(crate) fn back_off(round: u32) {
    if (round as usize) < SPINS {
        core::hint::spin_loop();
    } else {
        os::wait(&AtomicU32::new(0), 0, Some(Duration::from_micros(50)));
    }
}

/// Reads an atomic that is written only under a lock which the caller holds.
#[inline(always)]
pub(crate) fn load_locked(atomic: &AtomicUsize) -> usize {
    atomic.load(Ordering::Relaxed)
}

/// The free half of a store-then-load fence. It orders only against [`heavy_fence`].
#[inline(always)]
pub(crate) fn light_fence() {
    compiler_fence(Ordering::SeqCst);
}

/// Turns every [`light_fence`] in the process into a full one. False if the OS cannot.
pub(crate) fn heavy_fence() -> bool {
    os::fence_all_threads()
}

/// The most shards that heaps are spread over.
pub(crate) const MOST_SHARDS: usize = 128;

/// Declares a function that is `const` where the address of a [`global!`] is a constant.
macro_rules! const_unless_loom {
    ($(#[$doc:meta])* $vis:vis fn $name:ident() -> $type:ty $body:block) => {
        $(#[$doc])*
        #[inline(always)]
        $vis const fn $name() -> $type $body
    };
}
pub(crate) use const_unless_loom;
