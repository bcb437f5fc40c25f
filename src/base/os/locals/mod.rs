//! Thread-locals that an allocator can use, and the hook that runs when a thread exits.
//!
//! `local!` declares one. It has no destructor, never calls the global allocator, and works at any
//! time in a thread's life. `at_thread_exit(hook)` has `hook`, the same function at every call, run
//! once when the calling thread exits, with the thread's locals as it left them.
//!
//! Both are built on the back end's `slot`: one pointer for each thread, which the back end hands
//! to `thread_is_exiting`. The portable back end may have none, and then the hook never runs.

// The compiler's thread-locals will not do on macOS, which frees them before the hook can run. Nor
// will they where `std` emulates them, since it allocates for that and destroys them early.
// Where there is no slot, they are all that there is.
#[cfg_attr(
    any(
        all(
            any(
                all(target_os = "linux", any(target_env = "gnu", target_env = "musl")),
                all(windows, target_env = "msvc", not(target_vendor = "win7")),
                target_os = "freebsd",
            ),
            not(grove_posix),
        ),
        any(miri, grove_portable, target_family = "wasm", not(any(unix, windows))),
    ),
    path = "native.rs"
)]
mod chained;

use core::cell::Cell;

pub(crate) use chained::*;

/// The shorthands that `LocalKey` has.
#[allow(dead_code, reason = "which of them are used depends on the features")]
impl<T> Local<Cell<T>> {
    #[inline(always)]
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    #[inline(always)]
    pub fn set(&'static self, value: T) {
        self.with(|cell| cell.set(value));
    }

    #[inline(always)]
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }

    #[inline(always)]
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }
}
