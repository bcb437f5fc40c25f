//! Quarantining the root's small blocks, which are most of all blocks, without taking a lock.
//!
//! A thread has a *local queue* to itself. Only it adds blocks, and whoever has the lock may take them.

use core::cell::Cell;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use super::fault::{Call, Fault};
use super::quarantine::FreedBlock;
use super::record::{self, last_padded};
use super::store;
use crate::base::os;
use crate::base::raw::Addr;
use crate::base::sync::{Guard, Lock, local};
use crate::engine::page::HUGE_STEP;
use crate::engine::purge;

/// Further threads use the shared queues.
const QUEUES: usize = 64;
const SLOTS: usize = 512;
/// How many blocks leave a full local queue at once.
const BATCH: usize = 32;

/// The slots from `head` to `tail`, wrapping, hold blocks.
#[repr(align(128))]
pub(super) struct LocalQueue {
    is_owned: AtomicBool,
    /// Mapped by the first owner.
    slots: AtomicUsize,
    /// Written under `taking`.
    head: AtomicUsize,
    /// Written by the owner.
    tail: AtomicUsize,
    taking: Lock<()>,
}

static ALL: [LocalQueue; QUEUES] = [const {
    let (slots, head, tail) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicUsize::new(0));
    LocalQueue { is_owned: AtomicBool::new(false), slots, head, tail, taking: Lock::new(()) }
}; QUEUES];

/// Whether a thread has a local queue.
#[derive(Clone, Copy)]
enum Ownership {
    Untried,
    Owns(&'static LocalQueue),
    /// None was to be had, or the thread is exiting.
    Shares,
}

local! {
    static OWN: Cell<Ownership> = Cell::new(Ownership::Untried);
}

/// This thread's local queue, with room for a block. The caller holds no lock.
#[inline(always)]
pub(super) fn own() -> Option<&'static LocalQueue> {
    let queue = match OWN.get() {
        Ownership::Owns(queue) => queue,
        Ownership::Untried => acquire()?,
        Ownership::Shares => return None,
    };
    if queue.tail.load(Relaxed).wrapping_sub(queue.head.load(Acquire)) == SLOTS {
        queue.make_room();
    }
    Some(queue)
}

#[cold]
fn acquire() -> Option<&'static LocalQueue> {
    OWN.set(Ownership::Shares);
    // Joining a shard arranges for `finish_thread`.
    crate::engine::thread::with(|thread| thread.shard());
    let queue = ALL.iter().find(|queue| !queue.is_owned.load(Relaxed) && !queue.is_owned.swap(true, Acquire))?;
    if queue.slots.load(Relaxed) == 0 {
        let slots =
            os::map(size_of::<[FreedBlock; SLOTS]>().next_multiple_of(HUGE_STEP), align_of::<FreedBlock>(), None)?;
        queue.slots.store(slots.get(), Relaxed);
    }
    OWN.set(Ownership::Owns(queue));
    Some(queue)
}

/// Leaves this thread's local queue, with its blocks, to a later thread.
pub(super) fn finish_thread() {
    if let Ownership::Owns(queue) = OWN.replace(Ownership::Shares) {
        queue.is_owned.store(false, Release);
    }
}

impl LocalQueue {
    #[inline(always)]
    fn slot(&self, index: usize) -> *mut FreedBlock {
        Addr::new(self.slots.load(Relaxed)).ptr::<FreedBlock>().wrapping_add(index % SLOTS)
    }

    /// Poisons a block and quarantines it.
    ///
    /// # Safety
    /// The local queue has just come from [`own`]. The block is the root's, has a tabled class, and has
    /// just been freed.
    #[inline(always)]
    pub unsafe fn push(&self, freed: FreedBlock) {
        let tail = self.tail.load(Relaxed);
        // SAFETY: the caller's promise, by which the slot is free.
        unsafe {
            self.slot(tail).write(freed);
            record::poison(freed.block, freed.record.size);
        }
        self.tail.store(tail.wrapping_add(1), Release);
    }

    #[inline(never)]
    fn make_room(&self) {
        if let Err(fault) = self.free_oldest(BATCH) {
            fault.raise(Call::Other);
        }
        purge::poll();
    }

    /// The blocks, oldest first.
    fn blocks<'a>(&'a self, _: &'a Guard<'_, ()>) -> impl Iterator<Item = &'a FreedBlock> {
        let (tail, head) = (self.tail.load(Acquire), self.head.load(Relaxed));
        // SAFETY: these slots have been published, and stay until `head` passes them.
        (0..tail.wrapping_sub(head)).map(move |index| unsafe { &*self.slot(head.wrapping_add(index)) })
    }

    /// Gives back up to `most` of the oldest blocks.
    #[inline(always)]
    fn free_oldest(&self, most: usize) -> Result<(), Fault> {
        let taking = self.taking.lock();
        self.blocks(&taking).take(most).for_each(|freed| os::prefetch_for_write(freed.block));
        for freed in self.blocks(&taking).take(most) {
            // SAFETY: the block is poisoned, is the root's, and leaves the local queue here.
            unsafe {
                freed.check()?;
                store::give_tabled(freed.block, last_padded(freed.record.layout()));
            }
            self.head.store(self.head.load(Relaxed).wrapping_add(1), Release);
        }
        Ok(())
    }
}

/// Gives every block back.
pub(super) fn empty() -> Result<(), Fault> {
    ALL.iter().try_for_each(|queue| queue.free_oldest(SLOTS))
}

/// The first answer that `f` gives for a block, which stays in its local queue meanwhile.
pub(super) fn find_map<R>(mut f: impl FnMut(&FreedBlock) -> Option<R>) -> Option<R> {
    ALL.iter().find_map(|queue| queue.blocks(&queue.taking.lock()).find_map(&mut f))
}

#[cfg(unix)]
pub(super) type AllLocalQueues = [Guard<'static, ()>; QUEUES];

#[cfg(unix)]
pub(super) fn lock() -> AllLocalQueues {
    core::array::from_fn(|index| ALL[index].taking.lock())
}
