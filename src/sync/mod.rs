//! The lock, the atomics and the process-wide statics that the model checker replaces.
//!
//! Locks are taken in this order: tree, shards by rising number, pages.

mod lock;
mod native;

pub(crate) use core::sync::atomic::Ordering;

pub(crate) use lock::{Guard, Lock};
pub(crate) use native::*;
