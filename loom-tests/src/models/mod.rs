//! The scenarios. See [`super::harness`] for how to write one.

mod intern;
mod merge;
mod refill;
mod seats;
mod theft;

use super::harness::{Block, Thread, alloc, alloc_aligned, assert_owns, assert_owns_all, model, race, sometimes};
use crate::Arena;

/// The number of blocks in the calling thread's cache for its current arena. Not for use in a race.
fn cached() -> usize {
    crate::thread::fast().lengths().map(|(_, len)| len).sum()
}
