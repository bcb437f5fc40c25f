//! The checks on a block that is freed or resized, and the end of its life.

use core::alloc::Layout;

use super::fault::{Call, Fault, Kind};
use super::quarantine::{self, FreedBlock};
use super::record::{self, BlockState, CountedBlock, Record, last_padded};
use super::table::{self, Entry, Part};
use super::{local_queue, store};
use crate::base::os;
use crate::base::raw::Addr;
use crate::base::sync::Guard;
use crate::engine::cache::TABLED_MAX;
use crate::engine::purge;
use crate::engine::tree::Node;
use crate::inspect::stack::StackId;

/// A live block that has passed its checks, with its record locked.
pub(super) struct CheckedBlock {
    part: Guard<'static, Part>,
    entry: Entry,
    block: Addr,
    pub record: Record,
    pub counted: CountedBlock,
}

impl CheckedBlock {
    /// Aborts unless `block` is live, has this layout, and has its guard intact.
    #[inline(always)]
    pub fn new(block: Addr, layout: Layout, call: Call) -> CheckedBlock {
        os::prefetch_for_write(Addr::new(block.get().wrapping_add(layout.size())));
        let part = table::lock(block);
        if let Some(entry) = part.find(block)
            && let record = entry.record.get()
            && let Some(counted) = record.counted()
            && record.layout() == layout
            // SAFETY: the block is live, and was padded for this size.
            && unsafe { record::broken_guard(block, record.size) }.is_none()
        {
            return CheckedBlock { part, entry, block, record, counted };
        }
        refuse(part, block, layout, call)
    }

    /// Gives the block another live record.
    ///
    /// # Safety
    /// The padded block suits the record's size.
    #[inline(always)]
    pub unsafe fn renew(mut self, record: Record) {
        self.part.set(self.entry, record);
        // SAFETY: the caller's promise.
        unsafe { record::write_guard(self.block, record.size) };
    }

    #[inline(always)]
    fn end(mut self, state: BlockState, stack: StackId) -> FreedBlock {
        let record = self.record.ended(state, stack);
        self.part.set(self.entry, record);
        FreedBlock { block: self.block, record }
    }

    #[inline(never)]
    fn end_in_queue(self, stack: StackId) {
        // SAFETY: the block is live.
        let in_root = unsafe { store::is_evidently_in(Node::root(), self.block, self.record.route()) };
        let state = if in_root { BlockState::FreedInRoot } else { BlockState::Quarantined };
        // SAFETY: its state has just been changed.
        if let Err(fault) = unsafe { quarantine::push(self.end(state, stack)) } {
            fault.raise(Call::Other);
        }
        purge::poll();
    }
}

/// Checks a block, ends its life and quarantines it. It gives the counted block and the serial number.
#[inline(always)]
pub(super) fn end(block: Addr, layout: Layout, call: Call, stack: StackId) -> (CountedBlock, u64) {
    let queue = if last_padded(layout) < TABLED_MAX { local_queue::own() } else { None };
    let checked = CheckedBlock::new(block, layout, call);
    let found = (checked.counted, checked.record.serial);
    // SAFETY: with a local queue the block is small, so it lies in a segment.
    match queue.filter(|_| unsafe { store::has_roots_tag(block) }) {
        // SAFETY: all that it asks has just been seen to.
        Some(queue) => unsafe { queue.push(checked.end(BlockState::FreedInRoot, stack)) },
        None => CheckedBlock { record: checked.entry.record.get(), ..checked }.end_in_queue(stack),
    }
    found
}

#[cold]
fn refuse(part: Guard<'static, Part>, block: Addr, layout: Layout, call: Call) -> ! {
    let live = part.find(block).map(|entry| entry.record.get()).filter(Record::is_live);
    // SAFETY: the block is live, and its record is locked.
    let fault = live.map(|record| unsafe {
        let overflow = record::broken_guard(block, record.size).filter(|_| record.layout() == layout);
        Fault::in_block(overflow.map_or(Kind::WrongLayout(layout), Kind::Overflow), block, record)
    });
    drop(part);
    fault.unwrap_or_else(|| Fault::stray(block)).raise(call)
}
