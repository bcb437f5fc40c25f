//! Holding back the root's small blocks, which are most of all blocks, without taking a lock.
//!
//! A thread has a *lane* to itself. Only it adds blocks, and whoever has the lock may take them.

use core::cell::Cell;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use super::fault::{Call, Fault};
use super::hold::Held;
use super::record::{self, last_padded};
use super::store;
use crate::base::os;
use crate::base::raw::Addr;
use crate::base::sync::{Guard, Lock, local};
use crate::engine::page::HUGE_STEP;
use crate::engine::purge;

/// Further threads use the shared queues.
const LANES: usize = 64;
const SLOTS: usize = 512;
/// How many blocks leave a full lane at once.
const BATCH: usize = 32;

/// The slots from `head` to `tail`, wrapping, hold blocks.
#[repr(align(128))]
pub(super) struct Lane {
    is_owned: AtomicBool,
    /// Mapped by the first owner.
    slots: AtomicUsize,
    /// Written under `taking`.
    head: AtomicUsize,
    /// Written by the owner.
    tail: AtomicUsize,
    taking: Lock<()>,
}

static ALL: [Lane; LANES] = [const {
    let (slots, head, tail) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicUsize::new(0));
    Lane { is_owned: AtomicBool::new(false), slots, head, tail, taking: Lock::new(()) }
}; LANES];

local! {
    static OWN: Cell<Option<&'static Lane>> = Cell::new(None);
}

local! {
    static HAS_SOUGHT: Cell<bool> = Cell::new(false);
}

/// This thread's lane, with room for a block. The caller holds no lock.
#[inline(always)]
pub(super) fn own() -> Option<&'static Lane> {
    let lane = OWN.get().or_else(seek)?;
    if lane.tail.load(Relaxed).wrapping_sub(lane.head.load(Acquire)) == SLOTS {
        lane.make_room();
    }
    Some(lane)
}

#[cold]
fn seek() -> Option<&'static Lane> {
    if HAS_SOUGHT.replace(true) {
        return None;
    }
    // Joining a shard arranges for `finish_thread`.
    crate::engine::thread::with(|thread| thread.shard());
    let lane = ALL.iter().find(|lane| !lane.is_owned.load(Relaxed) && !lane.is_owned.swap(true, Acquire))?;
    if lane.slots.load(Relaxed) == 0 {
        let slots = os::map(size_of::<[Held; SLOTS]>().next_multiple_of(HUGE_STEP), align_of::<Held>(), None)?;
        lane.slots.store(slots.get(), Relaxed);
    }
    OWN.set(Some(lane));
    Some(lane)
}

/// Leaves this thread's lane, with its blocks, to a later thread.
pub(super) fn finish_thread() {
    HAS_SOUGHT.set(true);
    OWN.take().inspect(|lane| lane.is_owned.store(false, Release));
}

impl Lane {
    #[inline(always)]
    fn slot(&self, index: usize) -> *mut Held {
        Addr::new(self.slots.load(Relaxed)).ptr::<Held>().wrapping_add(index % SLOTS)
    }

    /// Poisons a block and holds it back.
    ///
    /// # Safety
    /// The lane has just come from [`own`]. The block is the root's, has a tabled class, and has
    /// just been freed.
    #[inline(always)]
    pub unsafe fn hold(&self, held: Held) {
        let tail = self.tail.load(Relaxed);
        // SAFETY: the caller's promise, by which the slot is free.
        unsafe {
            self.slot(tail).write(held);
            record::poison(held.block, held.record.size);
        }
        self.tail.store(tail.wrapping_add(1), Release);
    }

    #[inline(never)]
    fn make_room(&self) {
        if let Err(fault) = self.pass(BATCH) {
            fault.raise(Call::Other);
        }
        purge::poll();
    }

    /// The blocks, oldest first.
    fn blocks<'a>(&'a self, _: &'a Guard<'_, ()>) -> impl Iterator<Item = &'a Held> {
        let (tail, head) = (self.tail.load(Acquire), self.head.load(Relaxed));
        // SAFETY: these slots have been published, and stay until `head` passes them.
        (0..tail.wrapping_sub(head)).map(move |index| unsafe { &*self.slot(head.wrapping_add(index)) })
    }

    /// Gives back up to `most` of the oldest blocks.
    #[inline(always)]
    fn pass(&self, most: usize) -> Result<(), Fault> {
        let taking = self.taking.lock();
        self.blocks(&taking).take(most).for_each(|held| os::prefetch_for_write(held.block));
        for held in self.blocks(&taking).take(most) {
            // SAFETY: the block is poisoned, is the root's, and leaves the lane here.
            unsafe {
                held.check()?;
                store::give_tabled(held.block, last_padded(held.record.layout()));
            }
            self.head.store(self.head.load(Relaxed).wrapping_add(1), Release);
        }
        Ok(())
    }
}

/// Gives every block back.
pub(super) fn empty() -> Result<(), Fault> {
    ALL.iter().try_for_each(|lane| lane.pass(SLOTS))
}

/// The first answer that `f` gives for a block, which stays in its lane meanwhile.
pub(super) fn find_map<R>(mut f: impl FnMut(&Held) -> Option<R>) -> Option<R> {
    ALL.iter().find_map(|lane| lane.blocks(&lane.taking.lock()).find_map(&mut f))
}

#[cfg(unix)]
pub(super) type AllLanes = [Guard<'static, ()>; LANES];

#[cfg(unix)]
pub(super) fn lock() -> AllLanes {
    core::array::from_fn(|index| ALL[index].taking.lock())
}
