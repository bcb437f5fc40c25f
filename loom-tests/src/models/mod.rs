//! The scenarios. See [`super::harness`] for how to write one.

mod intern;
mod limits;
mod merge;
mod outbox;
mod purge;
mod recycle;
mod refill;
mod release;
mod bindings;
mod theft;
mod total;
mod vacancy;

use super::harness::{
    Block, Thread, alloc, alloc_aligned, alloc_zeroed, assert_owns, assert_owns_all, model, race, release, sometimes,
    try_alloc,
};
use crate::Arena;

/// The size of a block that is a span of its own, and is never cached.
const LARGE: usize = 300 << 10;

/// The number of blocks in the calling thread's cache for its current arena. Not for use in a race.
fn cached() -> usize {
    crate::engine::thread::fast().lengths().map(|(_, len)| len).sum()
}

/// A child that will be parked when it dies, if it has one cache. All of these come from one site.
fn request(parent: &Arena) -> Arena {
    parent.child("request")
}

/// A child that will merge when it dies, as its name is too long for it to be recycled.
fn unrecyclable(parent: &Arena) -> Arena {
    parent.child(&"long".repeat(17))
}

/// Whether an arena that has not yet allocated has the heap of an earlier one.
fn is_recycled(arena: &Arena) -> bool {
    arena.scope(|| crate::engine::thread::with(|thread| thread.current().account.heaps().next().is_some()))
}
