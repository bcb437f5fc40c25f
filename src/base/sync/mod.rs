//! The lock, the atomics and the process-wide statics.
//!
//! A package that builds this source to check it can replace them. It sets `cfg(loom)` or
//! `cfg(grove_counted)`, and names the file with its replacements in `GROVE_STAND_INS`.

mod lock;
#[cfg(not(all(loom, test)))]
#[cfg_attr(grove_counted, allow(unused_imports))]
mod native;

// With `test`, so that a program which sets `cfg(loom)` for its own models gets the real allocator.
#[cfg(any(all(loom, test), grove_counted))]
pub(crate) mod stand_ins {
    include!(env!("GROVE_STAND_INS"));
}

pub(crate) use core::sync::atomic::Ordering;

#[cfg(not(grove_counted))]
pub(crate) use lock::{Guard, Lock};
#[cfg(not(any(all(loom, test), grove_counted)))]
pub(crate) use native::*;
#[cfg(any(all(loom, test), grove_counted))]
pub(crate) use stand_ins::*;
