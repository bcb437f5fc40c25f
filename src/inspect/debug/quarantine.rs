//! Quarantining freed blocks, poisoned, so that a write after a free is seen.
//!
//! Most go to a [`local_queue`], and the rest to the queues here.

use core::cell::Cell;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::buffer::Ring;
use super::fault::{Fault, Kind};
use super::record::{self, BlockState, Record};
use super::{local_queue, store, table};
use crate::base::raw::Addr;
use crate::base::sync::{Guard, Lock, local};
use crate::engine::class::SMALL_MAX;

/// Threads share this many queues for small blocks. One more takes all the large ones.
const SMALL_QUEUES: usize = 16;
const MOST_BLOCKS: usize = 1024;
const MOST_SMALL_BYTES: usize = 256 << 10;
const MOST_LARGE_BYTES: usize = 4 << 20;
/// A block up to this size is quarantined even if it must have its queue to itself.
const MOST_ALONE: usize = 32 << 20;

/// A freed block, with its record as it was then.
#[derive(Clone, Copy)]
pub(super) struct FreedBlock {
    pub block: Addr,
    pub record: Record,
}

pub(super) struct Queue {
    blocks: Ring<FreedBlock, MOST_BLOCKS>,
    bytes: usize,
}

#[repr(align(128))]
struct Line(Lock<Queue>);

static QUEUES: [Line; SMALL_QUEUES + 1] =
    [const { Line(Lock::new(Queue { blocks: Ring::new(), bytes: 0 })) }; SMALL_QUEUES + 1];

static CHECKING: AtomicBool = AtomicBool::new(true);

local! {
    static OWN_QUEUE: Cell<Option<usize>> = Cell::new(None);
}

impl FreedBlock {
    /// The queue that it goes to from this thread, and the bytes which that may hold.
    fn queue(&self) -> (usize, usize) {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        if self.record.route().size() > SMALL_MAX {
            return (SMALL_QUEUES, MOST_LARGE_BYTES);
        }
        let own = OWN_QUEUE.get().unwrap_or_else(|| {
            let own = NEXT.fetch_add(1, Relaxed);
            OWN_QUEUE.set(Some(own));
            own
        });
        (own % SMALL_QUEUES, MOST_SMALL_BYTES)
    }

    fn is_in_root(&self) -> bool {
        self.record.state() == BlockState::FreedInRoot
    }

    /// False once a release has taken the block. The caller has its queue locked, which keeps
    /// releases away. With `end`, the table learns that the block is no longer quarantined.
    fn is_there(&self, end: bool) -> bool {
        self.is_in_root() || self.is_in_table(end)
    }

    fn is_in_table(&self, end: bool) -> bool {
        let mut part = table::lock(self.block);
        let entry = part.find(self.block).filter(|entry| entry.record.get().serial == self.record.serial);
        let Some(entry) = entry.filter(|entry| entry.record.get().state() == BlockState::Quarantined) else {
            return false;
        };
        if end {
            part.set(entry, self.record.ended(BlockState::Freed, self.record.ended_at()));
        }
        true
    }

    /// # Safety
    /// The block is poisoned, and has not been given back.
    #[inline(always)]
    pub unsafe fn check(&self) -> Result<(), Fault> {
        // SAFETY: the caller's promise.
        unsafe {
            match record::broken_poison(self.block, self.record.size) {
                Some(offset) if CHECKING.load(Relaxed) => {
                    Err(Fault::in_block(Kind::WriteAfterFree(offset), self.block, self.record))
                }
                _ => Ok(()),
            }
        }
    }
}

impl Queue {
    /// Gives the oldest block back. False if there is none.
    fn free_oldest(&mut self) -> Result<bool, Fault> {
        let Some(freed) = self.blocks.pop() else { return Ok(false) };
        self.bytes -= freed.record.route().size();
        if freed.is_there(true) {
            // SAFETY: the block was poisoned when it came, and only this queue has it.
            unsafe {
                freed.check()?;
                store::give(freed.block, freed.record.route(), freed.is_in_root());
            }
        }
        Ok(true)
    }

    /// # Safety
    /// As for [`push`].
    unsafe fn add(&mut self, freed: FreedBlock, most_bytes: usize) -> Result<(), Fault> {
        let len = freed.record.route().size();
        if len <= MOST_ALONE {
            while self.blocks.is_full() || self.bytes > most_bytes.saturating_sub(len) {
                self.free_oldest()?;
            }
            if self.blocks.push(freed).is_ok() {
                self.bytes += len;
                // SAFETY: the caller's promise.
                unsafe { record::poison(freed.block, freed.record.size) };
                return Ok(());
            }
        }
        // SAFETY: the caller's promise.
        unsafe { free_at_once(freed) };
        Ok(())
    }
}

/// # Safety
/// As for [`push`], and a queue is locked.
#[cold]
unsafe fn free_at_once(freed: FreedBlock) {
    if freed.is_there(true) {
        // SAFETY: the caller's promise.
        unsafe { store::give(freed.block, freed.record.route(), freed.is_in_root()) };
    }
}

/// Poisons a block and quarantines it. A fault is that of an older block.
///
/// # Safety
/// The caller has just changed the block's state from live to that in its record.
pub(super) unsafe fn push(freed: FreedBlock) -> Result<(), Fault> {
    let (queue, most_bytes) = freed.queue();
    // SAFETY: the caller's promise.
    unsafe { QUEUES[queue].0.lock().add(freed, most_bytes) }
}

fn queues() -> impl Iterator<Item = Guard<'static, Queue>> {
    QUEUES.iter().map(|line| line.0.lock())
}

/// Gives every block back.
pub(super) fn empty() -> Result<(), Fault> {
    for mut queue in queues() {
        while queue.free_oldest()? {}
    }
    local_queue::empty()
}

/// For a process that is about to abort.
pub(super) fn stop_checking() {
    CHECKING.store(false, Relaxed);
}

/// The first answer that `f` gives for a block, which stays quarantined meanwhile.
fn find_map<R>(mut f: impl FnMut(&FreedBlock) -> Option<R>) -> Option<R> {
    let queued = queues().find_map(|queue| queue.blocks.iter().filter(|freed| freed.is_there(false)).find_map(&mut f));
    queued.or_else(|| local_queue::find_map(f))
}

pub(super) fn check() -> Result<(), Fault> {
    // SAFETY: the block is poisoned, and is still quarantined.
    find_map(|freed| unsafe { freed.check() }.err()).map_or(Ok(()), Err)
}

/// The fault of freeing `block` again, if it is quarantined.
pub(super) fn double_free(block: Addr) -> Option<Fault> {
    // SAFETY: the block is still quarantined.
    find_map(|freed| (freed.block == block).then(|| unsafe { Fault::in_block(Kind::DoubleFree, block, freed.record) }))
}

/// Every queue, locked. No block is given back while this exists, but through it.
pub(super) struct AllQueues([Guard<'static, Queue>; SMALL_QUEUES + 1]);

impl AllQueues {
    pub fn lock() -> AllQueues {
        AllQueues(core::array::from_fn(|index| QUEUES[index].0.lock()))
    }

    /// # Safety
    /// As for [`push`].
    pub unsafe fn push(&mut self, freed: FreedBlock) -> Result<(), Fault> {
        let (queue, most_bytes) = freed.queue();
        // SAFETY: the caller's promise.
        unsafe { self.0[queue].add(freed, most_bytes) }
    }
}
