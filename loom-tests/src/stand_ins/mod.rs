//! What the allocator gets in place of `sync::native` and of parts of `os`.

mod atomic;
mod cell;
pub(crate) mod os;
mod statics;

pub(crate) use atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, load_locked};
pub(crate) use cell::{Cell, Guarded};
pub(crate) use statics::{Global, Local, const_unless_loom, global, local};

use super::harness::Race;
use crate::sync::Ordering;

pub(crate) const MOST_SHARDS: usize = 2;

/// Waits until the atomic that this thread read last has changed.
pub(crate) fn back_off(_round: u32) {
    Race::current().expect("deadlock: a thread waits while no other runs").wait();
}

/// Loom already tries the other threads at each lock.
pub(crate) fn yield_now() {}

pub(crate) fn fence(order: Ordering) {
    if Race::current().is_some() {
        loom::sync::atomic::fence(order);
    }
}

pub(crate) fn light_fence() {
    Race::current().inspect(|race| race.light_fence());
}

pub(crate) fn heavy_fence() -> bool {
    Race::current().inspect(|race| race.heavy_fence());
    true
}
