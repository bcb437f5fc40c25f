//! The primitives of a real process.

pub(crate) use core::cell::Cell;
pub(crate) use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, fence};
use core::sync::atomic::{Ordering, compiler_fence};
use core::time::Duration;

use crate::os;
pub(crate) use crate::os::local;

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

/// Waits for another thread, longer as `round` grows. Spinning alone collapses when the thread
/// that we wait for has lost its core, and yielding alone starves one of lower priority.
pub(crate) fn back_off(round: u32) {
    match round {
        0..40 => (0..=round.min(8)).for_each(|_| core::hint::spin_loop()),
        40..60 => std::thread::yield_now(),
        _ => {
            os::end_if_left_alone();
            os::sleep(Duration::from_micros(50));
        }
    }
}

/// Lets a thread that waits for a lock just released have its turn.
pub(crate) fn yield_now() {
    std::thread::yield_now();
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
pub(crate) const MOST_SHARDS: usize = 64;

/// Declares a function that is `const` where the address of a [`global!`] is a constant.
macro_rules! const_unless_loom {
    ($(#[$doc:meta])* $vis:vis fn $name:ident() -> $type:ty $body:block) => {
        $(#[$doc])*
        #[inline(always)]
        $vis const fn $name() -> $type $body
    };
}
pub(crate) use const_unless_loom;
