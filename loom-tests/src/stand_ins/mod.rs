//! What the allocator gets in place of `sync::native` and of parts of `os`.

mod atomic;
mod cell;
pub(crate) mod os;
mod statics;

pub(crate) use atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, load_locked};
pub(crate) use cell::{Cell, Guarded};
pub(crate) use statics::{Global, Local, const_unless_loom, global, local};

use super::harness::Race;
use crate::base::raw::Addr;
use crate::base::sync::Ordering;

pub(crate) const MOST_SHARDS: usize = 2;

/// Spinning would only multiply the schedules.
pub(crate) const SPINS: usize = 0;

/// Unlike the real one it never returns early, so a lost wake-up is a deadlock.
pub(crate) fn park(word: &AtomicU32, expected: u32) {
    let race = Race::current().expect("deadlock: a thread waits while no other runs");
    if word.newest() == expected {
        race.park(Addr::of(word));
    }
}

pub(crate) fn unpark_one(word: &AtomicU32) {
    Race::current().inspect(|race| race.unpark_one(Addr::of(word)));
}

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
