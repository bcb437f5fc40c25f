//! Lists of live blocks, grouped by the stack that allocated them.

use core::cmp::Reverse;
use core::fmt;
use std::collections::{BTreeMap, BTreeSet};

use super::buffer::Scratch;
use super::record::Record;
use super::text::{Name, write_frames};
use super::{quietly, store};
use crate::arena::Arena;
use crate::base::pass_through;
use crate::base::raw::Ptr;
use crate::base::units::{Bytes, Count};
use crate::engine::tree::{Node, Tree};
use crate::inspect::stack::{Frame, StackId, Symboliser};

/// How many arenas are named for one stack.
const MOST_NAMED: usize = 3;

#[derive(Clone, Copy)]
struct Sum {
    blocks: usize,
    bytes: usize,
    /// The lowest serial number.
    first: u64,
}

impl Sum {
    const ZERO: Sum = Sum { blocks: 0, bytes: 0, first: u64::MAX };

    fn plus(self, other: Sum) -> Sum {
        Sum { blocks: self.blocks + other.blocks, bytes: self.bytes + other.bytes, first: self.first.min(other.first) }
    }
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {} block{}", Bytes(self.bytes), Count(self.blocks), if self.blocks == 1 { "" } else { "s" })
    }
}

/// The blocks of one arena that have one stack.
#[derive(Clone, Copy)]
struct Group<A> {
    stack: StackId,
    arena: A,
    sum: Sum,
}

/// Groups blocks under locks. Its memory is in proportion to the groups, not to the blocks.
pub(super) struct Tally {
    groups: Scratch<Group<Ptr<Node>>>,
    /// How many there were after the last merge.
    merged: usize,
}

impl Tally {
    pub fn new() -> Tally {
        Tally { groups: Scratch::new(), merged: 0 }
    }

    pub fn add(&mut self, arena: Ptr<Node>, record: Record) {
        let sum = Sum { blocks: 1, bytes: record.size, first: record.serial };
        match self.groups.last_mut() {
            Some(last) if (last.stack, last.arena) == (record.stack, arena) => last.sum = last.sum.plus(sum),
            _ => self.groups.push(Group { stack: record.stack, arena, sum }),
        }
        if self.groups.len() >= 2 * self.merged + 1024 {
            self.merge();
        }
    }

    fn merge(&mut self) {
        let key = |group: &Group<Ptr<Node>>| (group.stack, group.arena.addr());
        self.groups.sort_unstable_by_key(key);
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

    /// `tree` has been held since the first block was added, and is the only lock held.
    pub fn finish(mut self, tree: Tree) -> Leaks {
        self.merge();
        let mut named = Scratch::new();
        for &Group { stack, arena, sum } in self.groups.iter() {
            named.push(Group { stack, arena: Name::new(arena.name()), sum });
        }
        drop(tree);
        Leaks { groups: quietly(|| named.to_vec()) }
    }
}

/// The blocks that were live at one moment; see [`Arena::leaks`].
///
/// It displays them grouped by the stack that allocated them, with the most bytes first. Stacks are
/// symbolised only then.
#[derive(Clone)]
pub struct Leaks {
    groups: Vec<Group<Name>>,
}

/// A stack, with the sum of its blocks and the names of their arenas.
type Site<'a> = (Vec<Frame>, (Sum, BTreeSet<&'a str>));

impl Leaks {
    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.sum().blocks
    }

    /// Their bytes, as requested. They are rounded only in pass-through mode.
    pub fn bytes(&self) -> usize {
        self.sum().bytes
    }

    /// Whether there are no blocks.
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// All that a subtree holds as one group, for want of records.
    fn from_figures(top: &Arena) -> Leaks {
        let stats = top.total_stats();
        let sum = Sum { blocks: stats.live_blocks, bytes: stats.live_bytes, first: 0 };
        let group = (sum.blocks > 0).then(|| Group { stack: StackId::NONE, arena: Name::new(top.name()), sum });
        Leaks { groups: quietly(|| Vec::from_iter(group)) }
    }

    fn sum(&self) -> Sum {
        self.groups.iter().map(|group| group.sum).fold(Sum::ZERO, Sum::plus)
    }

    /// Stacks that differ only inside std and the allocator make one site.
    fn sites(&self) -> Vec<Site<'_>> {
        let (mut symboliser, mut sites) = (None, BTreeMap::new());
        for groups in self.groups.chunk_by(|a, b| a.stack == b.stack) {
            let frames = match groups[0].stack {
                StackId::NONE => Vec::new(),
                stack => symboliser.get_or_insert_with(Symboliser::new).frames(stack),
            };
            let (sum, arenas) = sites.entry(frames).or_insert((Sum::ZERO, BTreeSet::new()));
            *sum = groups.iter().map(|group| group.sum).fold(*sum, Sum::plus);
            arenas.extend(groups.iter().map(|group| group.arena.as_str()));
        }
        symboliser.into_iter().for_each(Symboliser::finish);
        let mut sites = Vec::from_iter(sites);
        sites.sort_by_key(|(_, (sum, _))| (Reverse(sum.bytes), sum.first));
        sites
    }
}

impl fmt::Display for Leaks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return write!(f, "nothing leaked");
        }
        writeln!(f, "leaked {}", self.sum())?;
        if pass_through::is_on() {
            let name = self.groups[0].arena.as_str();
            return writeln!(
                f,
                "\n  under arena {name:?}; in pass-through mode Grove cannot see which blocks they are"
            );
        }
        for (frames, (sum, arenas)) in quietly(|| self.sites()) {
            write!(f, "\n  {sum} of arena{}", if arenas.len() == 1 { "" } else { "s" })?;
            for (index, name) in arenas.iter().take(MOST_NAMED).enumerate() {
                write!(f, "{} {name:?}", if index == 0 { "" } else { "," })?;
            }
            if arenas.len() > MOST_NAMED {
                write!(f, " and {} more", Count(arenas.len() - MOST_NAMED))?;
            }
            let place = if frames.is_empty() { "with no stack recorded" } else { "at:" };
            writeln!(f, ", first #{}, allocated {place}", sum.first)?;
            write_frames(f, &frames)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Leaks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Leaks").field("blocks", &self.blocks()).field("bytes", &self.bytes()).finish_non_exhaustive()
    }
}

impl Arena {
    /// The blocks that are live in this arena and its descendants, whether or not anything still
    /// points at them. Call it when the arena's work is done, and all should have been freed.
    ///
    /// ```
    /// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
    /// # fn main() {
    /// let request = grove_alloc::Arena::new("request");
    /// request.scope(|| std::mem::forget(std::hint::black_box(vec![0u8; 100])));
    /// let leaks = request.leaks();
    /// assert_eq!((leaks.blocks(), leaks.bytes()), (1, 100));
    /// println!("{leaks}");
    /// # }
    /// ```
    pub fn leaks(&self) -> Leaks {
        if pass_through::is_on() {
            return Leaks::from_figures(self);
        }
        let (tree, mut tally) = (Tree::lock(), Tally::new());
        store::each_live(&tree, self.0.node(), |arena, record| tally.add(arena, record));
        tally.finish(tree)
    }
}
