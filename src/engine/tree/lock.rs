//! The tree lock, which has a *part* for each shard.
//!
//! A part guards the links of the arenas that were made on its shard. It is also held to close a cache
//! that is at home there, or to reach into one. A merge holds the parts of all the shards that its arena
//! has used, so a thread that keeps to its own arenas shares no lock. What concerns a whole subtree takes all.

use core::cell::UnsafeCell;
use core::ops::Deref;

use super::Stats;
use super::branch::Branch;
use super::node::Siblings;
use super::waiters::Waiting;
use crate::base::raw::{AtomicLink, List};
use crate::base::sync::{Cell, Guard, Lock, MOST_SHARDS, global};
use crate::engine::heap::{ShardId, ShardSet};

pub(crate) struct Part {
    /// The serial number of the newest arena.
    pub(super) newest: Cell<u64>,
    /// Dead arenas that wait to be recycled, the latest first.
    pub(super) parked: List<Siblings>,
    pub(super) parked_count: Cell<usize>,
    /// Those of the arenas that were made on the shard.
    pub(super) waiters: List<Waiting>,
    pub(super) waiter_count: Cell<usize>,
    /// The number of the [total](super::total) that is being taken, or zero, and what it would have missed.
    pub(super) total: Cell<u64>,
    pub(super) missed: Cell<Stats>,
}

#[repr(align(128))]
struct Slot {
    part: Lock<Part>,
    /// Where [`Parts`] keeps its guard, so that it is small whatever it holds.
    held: UnsafeCell<Option<Guard<'static, Part>>>,
    root_branch: AtomicLink<Branch>,
}

// SAFETY: only the lock's holder touches `held`.
unsafe impl Sync for Slot {}

global! {
    static SLOTS: [Slot; MOST_SHARDS] = [const {
        let part = Part {
            newest: Cell::new(0),
            parked: List::new(),
            parked_count: Cell::new(0),
            waiters: List::new(),
            waiter_count: Cell::new(0),
            total: Cell::new(0),
            missed: Cell::new(Stats::NONE),
        };
        Slot { part: Lock::new(part), held: UnsafeCell::new(None), root_branch: AtomicLink::none() }
    }; MOST_SHARDS];
}

#[inline]
fn slot(shard: ShardId) -> &'static Slot {
    &SLOTS[shard.index()]
}

#[inline]
pub(super) fn root_branch(shard: ShardId) -> &'static AtomicLink<Branch> {
    &slot(shard).root_branch
}

impl Part {
    #[inline]
    pub fn lock(shard: ShardId) -> Guard<'static, Part> {
        slot(shard).part.lock()
    }
}

/// Some parts of the tree lock, held.
pub(crate) struct Parts(ShardSet);

impl Parts {
    #[inline]
    pub fn lock(shards: ShardSet) -> Parts {
        for shard in shards {
            let guard = Part::lock(shard);
            // SAFETY: this thread holds the lock, so the place is empty.
            unsafe { slot(shard).held.get().write(Some(guard)) };
        }
        Parts(shards)
    }

    pub fn of(shard: ShardId) -> Parts {
        Parts::lock(ShardSet::of(shard))
    }

    pub(super) fn shards(&self) -> ShardSet {
        self.0
    }

    #[inline]
    fn guard(&self, shard: ShardId) -> &Guard<'static, Part> {
        // SAFETY: the guard stays in its place until this is dropped.
        let guard = self.0.includes(ShardSet::of(shard)).then(|| unsafe { &*slot(shard).held.get() }.as_ref());
        guard.flatten().unwrap_or_else(|| crate::base::os::fatal(format_args!("a part of the tree is not locked")))
    }

    #[inline]
    pub(super) fn part(&self, shard: ShardId) -> &Part {
        self.guard(shard)
    }

    /// Whether another thread may be parked, waiting for one of them.
    pub(super) fn is_wanted(&self) -> bool {
        self.shards().any(|shard| self.guard(shard).is_wanted())
    }
}

impl Drop for Parts {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: each guard leaves its place before it lets the next holder in.
        self.0.for_each(|shard| drop(unsafe { (*slot(shard).held.get()).take() }));
    }
}

/// The whole tree lock, held. No arena is made or merged while this exists.
pub(crate) struct Tree(Parts);

impl Tree {
    pub fn lock() -> Tree {
        Tree(Parts::lock(ShardSet::all()))
    }
}

impl Deref for Tree {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}
