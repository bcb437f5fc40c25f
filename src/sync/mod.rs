//! The lock, the atomics and the process-wide statics that the model checker replaces.
//!
//! Locks are taken in this order: purge, tree, shards by rising number, pages.

mod lock;
// With `test`, so that a program which sets `cfg(loom)` for its own models gets the real allocator.
#[cfg(all(loom, test))]
#[path = "../../loom-tests/src/mod.rs"]
pub(crate) mod model;
#[cfg(not(all(loom, test)))]
mod native;

pub(crate) use core::sync::atomic::Ordering;

pub(crate) use lock::{Guard, Lock};
#[cfg(all(loom, test))]
pub(crate) use model::stand_ins::*;
#[cfg(not(all(loom, test)))]
pub(crate) use native::*;
