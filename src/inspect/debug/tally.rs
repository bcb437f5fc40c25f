//! Adding up blocks by the stack that allocated them, under locks.

use core::fmt;

use super::buffer::Scratch;
use super::quietly;
use super::record::Record;
use super::structure::Structures;
use super::text::Name;
use crate::base::raw::{Addr, Ptr};
use crate::base::units::{Bytes, Count};
use crate::engine::tree::{Node, Tree};
use crate::inspect::stack::StackId;

/// How many arenas are named for one stack.
pub(super) const MOST_NAMED: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Sum {
    pub blocks: usize,
    pub bytes: usize,
    /// The blocks that hold the rest.
    pub roots: usize,
    /// The lowest serial number of a root.
    pub first: u64,
}

impl Sum {
    pub const ZERO: Sum = Sum { blocks: 0, bytes: 0, roots: 0, first: u64::MAX };

    pub fn of(size: usize, serial: u64) -> Sum {
        Sum { blocks: 1, bytes: size, roots: 1, first: serial }
    }

    pub fn plus(self, other: Sum) -> Sum {
        Sum {
            blocks: self.blocks + other.blocks,
            bytes: self.bytes + other.bytes,
            roots: self.roots + other.roots,
            first: self.first.min(other.first),
        }
    }
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {} block{}", Bytes(self.bytes), Count(self.blocks), if self.blocks == 1 { "" } else { "s" })
    }
}

/// The blocks of one arena that have one stack.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub stack: StackId,
    pub arena: Ptr<Node>,
    pub sum: Sum,
}

/// The blocks that have one stack.
#[derive(Clone, Copy)]
pub(super) struct Holding {
    pub stack: StackId,
    pub sum: Sum,
    /// One more than are named, to tell whether there are others.
    pub arenas: [Option<Name>; MOST_NAMED + 1],
}

impl Holding {
    pub fn new(stack: StackId, sum: Sum, arena: &str) -> Holding {
        let mut holding = Holding { stack, sum, arenas: [None; MOST_NAMED + 1] };
        holding.name(arena);
        holding
    }

    fn name(&mut self, arena: &str) {
        let name = Name::new(arena);
        let place = self.arenas.iter_mut().find(|known| known.is_none_or(|known| known.as_str() == name.as_str()));
        place.into_iter().for_each(|place| *place = Some(name));
    }
}

/// The tree lock is held from the first block to the end.
pub(super) struct Tally {
    structures: Option<Structures>,
    groups: Scratch<Group>,
    /// How many there were after the last merge.
    merged: usize,
}

impl Tally {
    /// Counts each block to its own stack. Its memory is in proportion to the groups, not to the blocks.
    pub fn by_block() -> Tally {
        Tally { structures: None, groups: Scratch::new(), merged: 0 }
    }

    /// Counts each block to the stack of the root that holds it.
    pub fn by_root() -> Tally {
        Tally { structures: Some(Structures::new()), ..Tally::by_block() }
    }

    pub fn add(&mut self, arena: Ptr<Node>, block: Addr, record: Record) {
        let group = Group { stack: record.stack, arena, sum: Sum::of(record.size, record.serial) };
        if self.structures.as_mut().and_then(|all| all.add(block, record.layout(), group)).is_none() {
            self.add_group(group);
        }
    }

    fn add_group(&mut self, group: Group) {
        match self.groups.last_mut() {
            Some(last) if (last.stack, last.arena) == (group.stack, group.arena) => last.sum = last.sum.plus(group.sum),
            _ => self.groups.push(group),
        }
        if self.groups.len() >= 2 * self.merged + 1024 {
            self.merge();
        }
    }

    fn merge(&mut self) {
        let key = |group: &Group| (group.stack, group.arena.addr());
        self.groups.sort_in_little_stack(key);
        self.merged = 0;
        for index in 0..self.groups.len() {
            let group = self.groups[index];
            match self.groups[..self.merged].last_mut() {
                Some(last) if key(last) == key(&group) => last.sum = last.sum.plus(group.sum),
                _ => {
                    self.groups[self.merged] = group;
                    self.merged += 1;
                }
            }
        }
        self.groups.truncate(self.merged);
    }

    /// `tree` is the only lock held.
    pub fn finish(mut self, tree: Tree) -> Vec<Holding> {
        if let Some(structures) = self.structures.take() {
            structures.each(|group| self.add_group(group));
        }
        self.merge();
        let mut holdings = Scratch::<Holding>::new();
        for group in self.groups.iter() {
            match holdings.last_mut().filter(|last| last.stack == group.stack) {
                Some(last) => {
                    last.sum = last.sum.plus(group.sum);
                    last.name(group.arena.name());
                }
                None => holdings.push(Holding::new(group.stack, group.sum, group.arena.name())),
            }
        }
        drop(tree);
        quietly(|| holdings.to_vec())
    }
}
