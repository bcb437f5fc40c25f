//! The back end for Miri and for targets that have no other. It maps nothing and starts no thread,
//! so every block comes from `System`. `--cfg grove_portable` selects it anywhere, to test it.

#[cfg(any(grove_portable, not(target_has_atomic = "64")))]
mod atomic;
mod memory;
mod process;
// `std` emulates thread-locals on many Unix systems, and allocates for that before Rust 1.93.
#[cfg_attr(all(unix, not(any(miri, grove_portable, target_family = "wasm"))), path = "../unix/slot.rs")]
pub(super) mod slot;
mod threads;

#[cfg(any(grove_portable, not(target_has_atomic = "64")))]
pub(crate) use atomic::AtomicU64;
pub(crate) use memory::*;
pub(crate) use process::*;
pub(crate) use threads::*;

/// `std` cannot set the system's last error, so nothing is kept.
pub(super) struct LastError;

impl LastError {
    pub fn keep() -> LastError {
        LastError
    }
}
