//! Marking the blocks that can be reached, on Linux.
//!
//! The scan is conservative: any aligned word that holds an address in a block, or just past it,
//! keeps that block. It starts from static data, thread-locals, stacks and registers.

use core::ops::Range;

use super::buffer::Scratch;
use super::record::Record;
use super::table::AllParts;
use super::{Candidates, Uncertainty};
use crate::base::os::inspect::{self, Caller, Memory, ThreadMarks, UnstoppedThread};
use crate::base::raw::{Addr, Ptr};
use crate::engine::tree::Tree;

const WORD: usize = size_of::<usize>();

/// The static data of every loaded object, and their thread-locals in this thread.
pub(super) struct Roots {
    statics: Scratch<(usize, usize)>,
    locals: Scratch<(usize, usize)>,
    own: ThreadMarks,
}

impl Roots {
    pub fn find() -> Roots {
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
pub(super) struct Block {
    pub start: usize,
    end: usize,
    pub record: Ptr<core::cell::Cell<Record>>,
    is_reached: bool,
}

impl Block {
    /// Whether it looks like a C string, as the name of a thread is.
    pub fn may_be_name(&self) -> bool {
        // SAFETY: the block is live, and padded to whole words.
        let byte = |at: usize| unsafe { inspect::peek(at / WORD * WORD) }.to_ne_bytes()[at % WORD];
        let last = self.end - 1;
        self.record.get().layout().align() == 1 && byte(last) == 0 && (last == self.start || byte(last - 1) != 0)
    }
}

pub(super) struct Scan {
    /// Every live block, by address.
    blocks: Scratch<Block>,
    /// The addresses by which a pool would know blocks that may be its arrays, in order, with their indices.
    origins: Scratch<(usize, usize)>,
    /// Whether to look behind pointers to other memory, which is slow, for the names of threads.
    pub seeks_names: bool,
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
    pub fn new(tree: &Tree, table: &AllParts, candidates: Candidates) -> Scan {
        let (mut maps, mut blocks) = (Scratch::new(), Scratch::new());
        table.unit_maps().filter(|map| map.in_use.get() > 0).for_each(|map| maps.push(map));
        maps.sort_in_little_stack(|map| map.unit);
        for map in maps.iter() {
            for slot in map.slots().iter().filter(|slot| slot.get().is_live()) {
                let start = map.unit.get() + usize::from(slot.get().offset);
                // SAFETY: the slot lasts while the table is locked.
                let record = unsafe { Ptr::at(Addr::of(slot)) };
                blocks.push(Block { start, end: start + slot.get().size, record, is_reached: false });
            }
        }
        let origins = origins(tree, &blocks);
        let lowest =
            blocks.first().map_or(0, |block| block.start).min(origins.first().map_or(usize::MAX, |first| first.0));
        let highest = blocks.last().map_or(0, |block| block.end);
        Scan {
            blocks,
            origins,
            seeks_names: false,
            lowest,
            highest,
            pending: Scratch::new(),
            mappings: Scratch::new(),
            memory: Memory::open(),
            candidates,
        }
    }

    /// Starts afresh, from everything but the other threads.
    pub fn start(&mut self, roots: &Roots, caller: &Caller) {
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
    pub fn thread(&mut self, roots: &Roots, stack: usize, marks: ThreadMarks) {
        roots.of_thread(stack..self.mapping_end(stack), marks).for_each(|range| self.read(range));
        self.follow();
    }

    /// `std` keeps a thread's handle in the system's allocator, and in its first words the only pointer
    /// to the thread's name, beside the length. Nothing less exact counts, since `handle` may be anything.
    fn reach_name(&mut self, handle: usize) {
        if !handle.is_multiple_of(WORD) || self.mapping_end(handle) == handle {
            return;
        }
        let mut words = [0; 8];
        let count = self.memory.copy(handle, &mut words);
        for pair in words[..count].windows(2) {
            let is_name =
                |block: Block| (block.start, block.end - block.start) == (pair[0], pair[1]) && block.may_be_name();
            if let Some(index) = self.block_at(pair[0]).filter(|&index| is_name(self.blocks[index])) {
                self.mark(index);
            }
        }
    }

    /// Follows what can be seen of a thread that would not stop.
    pub fn unstopped_thread(&mut self, roots: &Roots, thread: UnstoppedThread) -> Uncertainty {
        let Some((stack, marks)) = thread else { return Uncertainty::ScanFailed };
        // The thread may exit and unmap its stack at any moment, so the kernel does the reading.
        let memory = Memory::open();
        for range in roots.of_thread(stack..self.mapping_end(stack), marks) {
            memory.each_word(range, |word| self.reach(word));
        }
        self.follow();
        Uncertainty::Registers
    }

    /// Whether the mappings could not be listed.
    pub fn is_blind(&self) -> bool {
        self.mappings.is_empty()
    }

    pub fn unreached(&self) -> impl Iterator<Item = &Block> {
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
                    if self.lowest <= word && word <= self.highest || self.seeks_names && word != 0 {
                        self.reach(word);
                    }
                    at += WORD;
                }
            }
        }
    }

    #[inline]
    fn block_at(&self, word: usize) -> Option<usize> {
        let index = self.blocks.partition_point(|block| block.start <= word).checked_sub(1)?;
        (word <= self.blocks[index].end).then_some(index)
    }

    #[inline]
    fn reach(&mut self, word: usize) {
        match self.block_at(word) {
            Some(index) => self.mark(index),
            None if self.seeks_names => self.reach_name(word),
            None => {}
        }
        let mut at = self.origins.partition_point(|&(origin, _)| origin < word);
        while let Some(&(_, index)) = self.origins.get(at).filter(|&&(origin, _)| origin == word) {
            self.mark(index);
            at += 1;
        }
    }

    #[inline]
    fn mark(&mut self, index: usize) {
        if !core::mem::replace(&mut self.blocks[index].is_reached, true) {
            self.pending.push(index);
        }
    }
}

/// A pool keeps no pointer to an array of slots, but one to where slot 0 would be.
fn origins(tree: &Tree, blocks: &[Block]) -> Scratch<(usize, usize)> {
    let (mut shapes, mut origins) = (Scratch::new(), Scratch::new());
    tree.pool_arrays().for_each(|shape| shapes.push(shape));
    shapes.sort_in_little_stack(|&shape| shape);
    let mut distinct = Scratch::new();
    shapes.chunk_by(|a, b| a == b).for_each(|same| distinct.push(same[0]));
    for (index, block) in blocks.iter().enumerate() {
        let size = block.end - block.start;
        let from = distinct.partition_point(|&(bytes, _)| bytes < size);
        for &(_, below) in distinct[from..].iter().take_while(|&&(bytes, _)| bytes == size) {
            origins.push((block.start.wrapping_sub(below), index));
        }
    }
    origins.sort_in_little_stack(|&origin| origin);
    origins
}
