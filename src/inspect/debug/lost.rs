//! Finding the blocks that nothing points at, on Linux.
//!
//! The scan is conservative: any aligned word that holds an address in a block, or just past it,
//! keeps that block. It starts from static data, thread-locals, stacks and registers.

use core::ops::Range;

use super::buffer::Scratch;
use super::leak_check::scrub_stack;
use super::leaks::Tally;
use super::record::Record;
use super::table::AllParts;
use super::{Candidates, Leaks, Uncertainty, store};
use crate::base::os;
use crate::base::os::inspect::{self, Caller, Memory, Stopped, ThreadMarks, UnstoppedThread};
use crate::base::raw::{Addr, Ptr};
use crate::engine::tree::{Node, Tree};
use crate::inspect::stack;

const WORD: usize = size_of::<usize>();

/// The candidates that cannot be reached. Of this thread's stack, only the frames above the outermost
/// call to one of `boundaries` count.
pub(super) fn find(candidates: Candidates, boundaries: &[usize]) -> (Leaks, Option<Uncertainty>) {
    if !has_room_for(0) {
        return (Tally::new().finish(Tree::lock()), Some(Uncertainty::ScanFailed));
    }
    // These two take the loader's lock, which a stopped thread may hold, and a fork would not reset.
    let no_fork = stack::hold_off_fork();
    let (caller, roots) = (Caller::of(boundaries), Roots::find());
    drop(no_fork);
    let (tree, mut tally) = (Tree::lock(), Tally::new());
    let table = AllParts::lock();
    let uncertainty = search(&tree, &table, &roots, &caller, candidates, &mut tally);
    // Before the next search can start, and take this one's leavings for pointers.
    scrub_stack();
    drop(table);
    (tally.finish(tree), uncertainty)
}

/// Whether the lists for a scan of this many blocks can be mapped, as they grow fourfold. A program
/// that has run out of memory, and exits in good order, must not be aborted for their sake.
fn has_room_for(blocks: usize) -> bool {
    let bytes = blocks.saturating_mul(5 * (size_of::<Block>() + WORD)).saturating_add(1 << 20) & !0xffff;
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
    let mut scan = Scan::new(table, candidates);
    let arena_if_suspect = |block: &Block| {
        // SAFETY: the table is locked, so the block stays live.
        let node = unsafe { store::owner(tree, Addr::new(block.start), block.record.get().route(), Node::root()) };
        candidates.includes(node).then_some(node)
    };
    // Most often nothing is lost even without the other threads, which then need not be disturbed.
    scan.start(roots, caller);
    scan.unreached().find_map(arena_if_suspect)?;
    let mut unstopped = Scratch::new();
    let stopped = Stopped::all_others(|thread| unstopped.push(thread));
    scan.start(roots, caller);
    stopped.threads().for_each(|(stack, marks)| scan.thread(roots, stack, marks));
    let mut uncertainty = scan.mappings.is_empty().then_some(Uncertainty::ScanFailed);
    for &thread in unstopped.iter() {
        uncertainty = uncertainty.max(Some(scan.unstopped_thread(roots, thread)));
    }
    drop(stopped);
    for block in scan.unreached() {
        arena_if_suspect(block).into_iter().for_each(|arena| tally.add(arena, block.record.get()));
    }
    uncertainty
}

/// The static data of every loaded object, and their thread-locals in this thread.
struct Roots {
    statics: Scratch<(usize, usize)>,
    locals: Scratch<(usize, usize)>,
    own: ThreadMarks,
}

impl Roots {
    fn find() -> Roots {
        let mut roots = Roots { statics: Scratch::new(), locals: Scratch::new(), own: ThreadMarks::current() };
        // The page layer remembers addresses of mappings, and a huge block starts at one.
        let pages = crate::engine::page::statics();
        inspect::each_data_range(|range, is_local| {
            if is_local {
                roots.locals.push((range.start, range.end));
            } else {
                let mut start = range.start;
                for left_out in pages.iter().filter(|left_out| range.contains(&left_out.start)) {
                    roots.statics.push((start, left_out.start));
                    start = left_out.end;
                }
                roots.statics.push((start, range.end));
            }
        });
        roots
    }

    /// Where a thread has its own data. `stack` runs from its stack pointer to the end of that mapping.
    fn of_thread(&self, stack: Range<usize>, marks: ThreadMarks) -> impl Iterator<Item = Range<usize>> {
        let locals = self.locals.iter().map(move |&(start, end)| self.own.locals_in(marks, start..end));
        [stack.start..marks.stack_end(stack.start, stack.end), marks.descriptor()].into_iter().chain(locals)
    }
}

#[derive(Clone, Copy)]
struct Block {
    start: usize,
    end: usize,
    record: Ptr<core::cell::Cell<Record>>,
    is_reached: bool,
}

struct Scan {
    /// Every live block, by address.
    blocks: Scratch<Block>,
    lowest: usize,
    highest: usize,
    /// The indices of those that are reached, and not yet read.
    pending: Scratch<usize>,
    /// The readable mappings, by address.
    mappings: Scratch<(usize, usize)>,
    memory: Memory,
    candidates: Candidates,
}

impl Scan {
    fn new(table: &AllParts, candidates: Candidates) -> Scan {
        let (mut maps, mut blocks) = (Scratch::new(), Scratch::new());
        table.unit_maps().filter(|map| map.in_use.get() > 0).for_each(|map| maps.push(map));
        maps.sort_unstable_by_key(|map| map.unit);
        for map in maps.iter() {
            for slot in map.slots().iter().filter(|slot| slot.get().is_live()) {
                let start = map.unit.get() + usize::from(slot.get().offset);
                // SAFETY: the slot lasts while the table is locked.
                let record = unsafe { Ptr::at(Addr::of(slot)) };
                blocks.push(Block { start, end: start + slot.get().size, record, is_reached: false });
            }
        }
        let (lowest, highest) =
            (blocks.first().map_or(0, |block| block.start), blocks.last().map_or(0, |block| block.end));
        Scan {
            blocks,
            lowest,
            highest,
            pending: Scratch::new(),
            mappings: Scratch::new(),
            memory: Memory::open(),
            candidates,
        }
    }

    /// Starts afresh, from everything but the other threads.
    fn start(&mut self, roots: &Roots, caller: &Caller) {
        self.mappings.truncate(0);
        inspect::each_readable_mapping(|range| self.mappings.push((range.start, range.end)));
        for (index, block) in self.blocks.iter_mut().enumerate() {
            block.is_reached = self.candidates.is_root(block.record.get().serial);
            if block.is_reached {
                self.pending.push(index);
            }
        }
        roots.statics.iter().for_each(|&(start, end)| self.read(start..end));
        caller.registers.iter().for_each(|&word| self.reach(word));
        self.thread(roots, caller.stack, roots.own);
    }

    /// Follows the stack of a thread from `stack` up, and its thread-locals.
    fn thread(&mut self, roots: &Roots, stack: usize, marks: ThreadMarks) {
        roots.of_thread(stack..self.mapping_end(stack), marks).for_each(|range| self.read(range));
        roots.locals.iter().for_each(|&(start, end)| self.read_behind(roots.own.locals_in(marks, start..end)));
        self.follow();
    }

    /// Reaches what the records that a range points at point at. `std` keeps a thread's handle in
    /// the system's allocator, and the only pointer to the thread's name in that handle.
    fn read_behind(&mut self, range: Range<usize>) {
        let (mut words, mut record) = ([0; 128], [0; 6]);
        for at in (range.start.next_multiple_of(WORD)..range.end).step_by(size_of_val(&words)) {
            let count = self.memory.copy(at, &mut words).min((range.end - at) / WORD);
            for &pointer in words[..count].iter().filter(|&&word| word != 0 && word % WORD == 0) {
                let count = self.memory.copy(pointer, &mut record);
                record[..count].iter().for_each(|&word| self.reach(word));
            }
        }
    }

    /// Follows what can be seen of a thread that would not stop.
    fn unstopped_thread(&mut self, roots: &Roots, thread: UnstoppedThread) -> Uncertainty {
        let Some((stack, marks)) = thread else { return Uncertainty::ScanFailed };
        // The thread may exit and unmap its stack at any moment, so the kernel does the reading.
        let mut words = [0; 128];
        for range in roots.of_thread(stack..self.mapping_end(stack), marks) {
            for at in (range.start.next_multiple_of(WORD)..range.end).step_by(size_of_val(&words)) {
                let count = self.memory.copy(at, &mut words).min((range.end - at) / WORD);
                words[..count].iter().for_each(|&word| self.reach(word));
            }
        }
        self.follow();
        Uncertainty::Registers
    }

    fn unreached(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(|block| !block.is_reached)
    }

    /// The index of the first mapping that ends after `address`.
    fn mapping(&self, address: usize) -> usize {
        self.mappings.partition_point(|&(_, end)| end <= address)
    }

    fn mapping_end(&self, address: usize) -> usize {
        self.mappings.get(self.mapping(address)).filter(|(start, _)| *start <= address).map_or(address, |&(_, end)| end)
    }

    fn follow(&mut self) {
        while let Some(&index) = self.pending.last() {
            self.pending.truncate(self.pending.len() - 1);
            self.read(self.blocks[index].start..self.blocks[index].end);
        }
    }

    /// Reaches what the words of a range point at. It skips what is unreadable or was never written.
    fn read(&mut self, range: Range<usize>) {
        for index in self.mapping(range.start)..self.mappings.len() {
            let (start, end) = self.mappings[index];
            if start >= range.end {
                break;
            }
            let mut rest = start.max(range.start).next_multiple_of(WORD)..end.min(range.end) / WORD * WORD;
            while let Some(used) = self.memory.next_used(&mut rest) {
                // A plain loop with the first test in it, since this often runs unoptimised.
                let mut at = used.start;
                while at < used.end {
                    // SAFETY: the word is readable. Any value will do, so it does not matter if it is
                    // uninitialised or is being written.
                    let word = unsafe { inspect::peek(at) };
                    if self.lowest <= word && word <= self.highest {
                        self.reach(word);
                    }
                    at += WORD;
                }
            }
        }
    }

    #[inline]
    fn reach(&mut self, word: usize) {
        let Some(index) = self.blocks.partition_point(|block| block.start <= word).checked_sub(1) else { return };
        let block = &mut self.blocks[index];
        if word <= block.end && !block.is_reached {
            block.is_reached = true;
            self.pending.push(index);
        }
    }
}
