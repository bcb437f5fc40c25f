//! Time and stderr, as far as `std` gives them without allocating or panicking.

use core::ffi::CStr;
use core::time::Duration;
use std::io::Write;
use std::time::Instant;

/// Elsewhere `Instant::now` and `thread::sleep` may panic.
const HAS_CLOCK: bool = cfg!(any(unix, windows, target_os = "wasi"));

/// The lock of `io::stderr` is passed by, because some systems allocate it at its first use.
#[cfg(unix)]
pub(crate) fn write_stderr(bytes: &[u8]) {
    use std::os::fd::{AsRawFd, FromRawFd};

    // SAFETY: `std` takes this descriptor to be open always, and it is not closed here.
    let mut file = core::mem::ManuallyDrop::new(unsafe { std::fs::File::from_raw_fd(std::io::stderr().as_raw_fd()) });
    let _ = file.write_all(bytes);
}

#[cfg(not(unix))]
pub(crate) fn write_stderr(bytes: &[u8]) {
    let _ = std::io::stderr().write_all(bytes);
}

pub(crate) fn sleep(time: Duration) {
    if HAS_CLOCK { std::thread::sleep(time) } else { std::thread::yield_now() }
}

/// The time since the first call. It stands still where there is no clock.
pub(crate) fn now() -> Duration {
    static START: spin::Once<Instant> = spin::Once::new();
    if HAS_CLOCK { START.call_once(Instant::now).elapsed() } else { Duration::ZERO }
}

/// No variable is ever set, because `std::env` allocates.
pub(crate) fn with_env<R>(_name: &CStr, _f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    None
}

/// Checks the statements, and never runs them.
macro_rules! on_load {
    ($($body:tt)*) => {
        const _: fn() = || {
            $($body)*
        };
    };
}
pub(crate) use on_load;

pub(crate) fn prepare() {}

pub(crate) fn on_fork(_before: extern "C" fn(), _in_parent: extern "C" fn(), _in_child: extern "C" fn()) {}

pub(crate) fn note_fork() {}

pub(crate) fn pin_library() {}

pub(crate) fn physical_memory() -> Option<u64> {
    None
}

pub(crate) fn read_lines(_path: &CStr, _each: &mut dyn FnMut(&[u8])) {}
