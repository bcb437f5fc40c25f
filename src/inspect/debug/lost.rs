//! Finding the blocks that nothing points at, on Linux.

use super::buffer::Scratch;
use super::headroom::stack_scrubber;
use super::scan::{Block, Roots, Scan};
use super::table::AllParts;
use super::tally::Tally;
use super::{Candidates, Leaks, Uncertainty, store};
use crate::base::os;
use crate::base::os::inspect::{Caller, Stopped};
pub(super) use crate::base::os::inspect::{Memory as Contents, stack_range};
use crate::base::raw::Addr;
use crate::engine::tree::{Node, Tree};
use crate::inspect::stack;

/// The candidates that cannot be reached. Of this thread's stack, only the frames above the outermost
/// call to one of `boundaries` count.
pub(super) fn find(candidates: Candidates, boundaries: &[usize]) -> (Leaks, Option<Uncertainty>) {
    if !has_room_for(0) {
        return (Leaks::new(Vec::new()), Some(Uncertainty::ScanFailed));
    }
    // These two take the loader's lock, which a stopped thread may hold, and a fork would not reset.
    let no_fork = stack::hold_off_fork();
    let (caller, roots) = (Caller::of(boundaries), Roots::find());
    drop(no_fork);
    let scrub_stack = stack_scrubber();
    let (tree, mut tally) = (Tree::lock(), Tally::by_root());
    let table = AllParts::lock();
    let uncertainty = search(&tree, &table, &roots, &caller, candidates, &mut tally);
    // Before the next search can start, and take this one's leavings for pointers.
    scrub_stack();
    drop(table);
    (Leaks::new(tally.finish(tree)), uncertainty)
}

/// Whether the lists for a scan of this many blocks can be mapped, as they grow fourfold. A program
/// that has run out of memory, and exits in good order, must not be aborted for their sake.
fn has_room_for(blocks: usize) -> bool {
    let bytes = blocks.saturating_mul(5 * (size_of::<Block>() + size_of::<usize>())).saturating_add(1 << 20) & !0xffff;
    // SAFETY: nothing knows of the mapping.
    os::map(bytes, 1, None).inspect(|&probe| _ = unsafe { os::unmap(probe, bytes) }).is_some()
}

#[inline(never)]
fn search(
    tree: &Tree,
    table: &AllParts,
    roots: &Roots,
    caller: &Caller,
    candidates: Candidates,
    tally: &mut Tally,
) -> Option<Uncertainty> {
    let live = table.unit_maps().map(|map| map.slots().iter().filter(|slot| slot.get().is_live()).count());
    if !has_room_for(live.sum()) {
        return Some(Uncertainty::ScanFailed);
    }
    let mut scan = Scan::new(tree, table, candidates);
    let arena_if_suspect = |block: &Block| {
        // SAFETY: the table is locked, so the block stays live.
        let node = unsafe { store::owner(tree, Addr::new(block.start), block.record.get().route(), Node::root()) };
        candidates.includes(node).then_some(node)
    };
    // Most often nothing is lost even without the other threads, which then need not be disturbed.
    scan.start(roots, caller);
    if scan.unreached().any(|block| block.may_be_name() && arena_if_suspect(block).is_some()) {
        scan.seeks_names = true;
        scan.start(roots, caller);
    }
    scan.unreached().find_map(arena_if_suspect)?;
    let mut unstopped = Scratch::new();
    let stopped = Stopped::all_others(|thread| unstopped.push(thread));
    scan.start(roots, caller);
    stopped.threads().for_each(|(stack, marks)| scan.thread(roots, stack, marks));
    let mut uncertainty = scan.is_blind().then_some(Uncertainty::ScanFailed);
    for &thread in unstopped.iter() {
        uncertainty = uncertainty.max(Some(scan.unstopped_thread(roots, thread)));
    }
    drop(stopped);
    for block in scan.unreached() {
        arena_if_suspect(block)
            .into_iter()
            .for_each(|arena| tally.add(arena, Addr::new(block.start), block.record.get()));
    }
    uncertainty
}
