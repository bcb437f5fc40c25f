//! The lock, the atomics and the process-wide statics that the model checker and the race's counters replace.
//!
//! Locks are taken in this order: purge, tree, shards by rising number, pages.

#[cfg(grove_counted)]
#[path = "../../benches/race/counted/src/stand_ins/mod.rs"]
mod counted;
mod lock;
// With `test`, so that a program which sets `cfg(loom)` for its own models gets the real allocator.
#[cfg(all(loom, test))]
#[path = "../../loom-tests/src/mod.rs"]
pub(crate) mod model;
#[cfg(not(all(loom, test)))]
#[cfg_attr(grove_counted, allow(unused_imports))]
mod native;

pub(crate) use core::sync::atomic::Ordering;

#[cfg(grove_counted)]
pub(crate) use counted::*;
#[cfg(not(grove_counted))]
pub(crate) use lock::{Guard, Lock};
#[cfg(all(loom, test))]
pub(crate) use model::stand_ins::*;
#[cfg(not(any(all(loom, test), grove_counted)))]
pub(crate) use native::*;
