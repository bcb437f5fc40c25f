//! The scenarios. See [`super::harness`] for how to write one.

mod intern;
mod limits;
mod merge;
mod purge;
mod refill;
mod release;
mod bindings;
mod theft;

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
