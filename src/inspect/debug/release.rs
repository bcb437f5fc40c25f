//! What a release does to the blocks of the shadows.
//!
//! Spans that the arena has to itself are protected whole. Blocks in lent slabs are quarantined one by
//! one, like any that are freed.

use core::cell::Cell;

use super::buffer::Scratch;
use super::fault::{Call, Fault, Kind};
use super::quarantine::{AllQueues, FreedBlock};
use super::record::{self, BlockState, Record};
use super::text::Name;
use super::{ALLOC_FRAMES, here, protected, store, table};
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::local;
use crate::engine::heap::{Heap, Quarantined};
use crate::engine::page::UNIT;
use crate::engine::tree::{Node, Tree};
use crate::inspect::stack::StackId;

local! {
    static STACK: Cell<StackId> = Cell::new(StackId::NONE);
}

local! {
    /// The first fault that this thread's release has found.
    static FAULT: Cell<Option<Fault>> = Cell::new(None);
}

/// Surrounds a release, to do what cannot be done under the tree lock.
pub(crate) struct Releasing(());

impl Releasing {
    pub fn begin() -> Releasing {
        if !crate::base::pass_through::is_on() {
            STACK.set(here(ALLOC_FRAMES));
        }
        Releasing(())
    }
}

impl Drop for Releasing {
    fn drop(&mut self) {
        FAULT.take().inspect(|fault| fault.raise(Call::Other));
    }
}

fn note(outcome: Result<(), Fault>) {
    if let Err(fault) = outcome {
        FAULT.set(FAULT.get().or(Some(fault)));
    }
}

/// Ends every block of `top` and its descendants.
///
/// # Safety
/// No thread is inside these arenas or can enter them, and none of their blocks is used again.
pub(crate) unsafe fn release(tree: &Tree, top: Ptr<Node>) {
    let mut release = Release { tree, stack: STACK.get(), quarantined: Scratch::new(), lent: Scratch::new() };
    let mut spans = Scratch::new();
    let mut queues = AllQueues::lock();
    for node in tree.subtree(top) {
        let first = release.quarantined.len();
        node.shadow().heaps().for_each(|heap| release.clear(node, heap, &mut spans));
        // SAFETY: the caller's promise. The spans have just been quarantined, and are not used again.
        note(unsafe { protected::add(&mut release.quarantined[first..], Name::new(node.name()), release.stack) });
    }
    // Not before now, since making room in a queue may give back a block of any of these arenas.
    // SAFETY: the states of these blocks have just been changed.
    release.lent.iter().for_each(|&freed| note(unsafe { queues.push(freed) }));
}

struct Release<'a> {
    tree: &'a Tree,
    stack: StackId,
    quarantined: Scratch<Quarantined>,
    lent: Scratch<FreedBlock>,
}

/// The units in which a span's blocks may start, and whether it has been quarantined.
type UnitRange = (usize, usize, bool);

impl Release<'_> {
    fn clear(&mut self, node: Ptr<Node>, heap: Ptr<Heap>, spans: &mut Scratch<UnitRange>) {
        spans.truncate(0);
        let mut shard = heap.shard.lock();
        for span in heap.spans() {
            let (units, is_own) = (store::starts(span), span.partner.get().is_none());
            spans.push((units.start, units.end, is_own));
            if is_own {
                self.quarantined.push(shard.quarantine(heap, span));
            }
        }
        drop(shard);
        let (mut bytes, mut blocks) = (0, 0);
        for &(first, end, is_seized) in spans.iter() {
            for unit in (first..end).map(|number| Addr::new(number * UNIT)) {
                end_blocks(unit, |block, record| {
                    if !is_seized {
                        return self.end_if_own(node, block, record);
                    }
                    check(node, block, record);
                    (bytes, blocks) = (bytes + record.route().size(), blocks + 1);
                    let (state, stack) = if record.is_live() {
                        (BlockState::Released, self.stack)
                    } else {
                        (BlockState::Freed, record.ended_at())
                    };
                    Some(record.ended(state, stack))
                });
            }
        }
        heap.shard.lock().write_off(heap, bytes, blocks);
    }

    /// For a block in a lent slab.
    fn end_if_own(&mut self, node: Ptr<Node>, block: Addr, record: Record) -> Option<Record> {
        let route = record.route();
        // SAFETY: the block is live, and its record is locked.
        if !record.is_live() || unsafe { store::owner(self.tree, block, route, node) } != node {
            return None;
        }
        check(node, block, record);
        let record = record.ended(BlockState::Quarantined, self.stack);
        self.lent.push(FreedBlock { block, record });
        Some(record)
    }
}

/// Gives each live or quarantined block that starts in `unit` the record that `decide` chooses, if any.
fn end_blocks(unit: Addr, mut decide: impl FnMut(Addr, Record) -> Option<Record>) {
    let mut part = table::lock(unit);
    // The unit map may be freed as its last block ends, so it is not borrowed across that.
    let mut index = 0;
    while let Some(record) = part.unit_map(unit).and_then(|map| map.slots().get(index).map(Cell::get)) {
        let block = unit + record.offset.into();
        if record.state().is_in_use()
            && let Some((ended, entry)) = decide(block, record).zip(part.find(block))
        {
            part.set(entry, ended);
        }
        index += 1;
    }
}

/// The last look at the guard of a live block, or at the poison of a quarantined one.
fn check(node: Ptr<Node>, block: Addr, record: Record) {
    // SAFETY: the block's span has not been protected yet.
    let kind = unsafe {
        match record.state() {
            BlockState::Live => record::broken_guard(block, record.size).map(Kind::Overflow),
            _ => record::broken_poison(block, record.size).map(Kind::WriteAfterFree),
        }
    };
    if let Some(kind) = kind {
        let arena = Some(Name::new(node.name()));
        note(Err(Fault { kind, address: block, arena, record: Some(record), released: StackId::NONE }));
    }
}
