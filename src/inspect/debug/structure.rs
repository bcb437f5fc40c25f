//! Which blocks of a report hold which others. A *root* is one that no other points at, or the
//! oldest of a cycle. A block that several roots lead to counts to one of them.

use core::alloc::Layout;

use super::buffer::Scratch;
use super::lost::Contents;
use super::tally::{Group, Sum};
use crate::base::raw::Addr;

/// Any further blocks count as roots that hold nothing.
const MOST_BLOCKS: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Member {
    start: usize,
    size: usize,
    may_point: bool,
    is_seen: bool,
    is_root: bool,
    /// The next that is seen and not yet read.
    next: Option<u32>,
    /// For a root, with all that it holds.
    group: Group,
}

pub(super) struct Structures {
    members: Scratch<Member>,
    /// Their indices.
    by_age: Scratch<u32>,
}

impl Structures {
    pub fn new() -> Structures {
        Structures { members: Scratch::new(), by_age: Scratch::new() }
    }

    /// `None` if there is no room for it.
    pub fn add(&mut self, block: Addr, layout: Layout, group: Group) -> Option<()> {
        let index = Some(self.members.len()).filter(|&len| len < MOST_BLOCKS)?;
        self.members.reserve().and(self.by_age.reserve())?;
        let (start, size, may_point) = (block.get(), layout.size(), layout.align() >= align_of::<usize>());
        self.members.push(Member { start, size, may_point, is_seen: false, is_root: false, next: None, group });
        self.by_age.push(index as u32);
        Some(())
    }

    /// Calls `f` with each root and its total.
    pub fn each(self, f: impl FnMut(Group)) {
        let Structures { mut members, mut by_age } = self;
        if members.is_empty() {
            return;
        }
        members.sort_in_little_stack(|member| member.start);
        by_age.sort_in_little_stack(|&index| members[index as usize].group.sum.first);
        let contents = Contents::open();
        for &index in by_age.iter() {
            if !members[index as usize].is_seen {
                claim(&mut members, index, &contents);
            }
        }
        members.iter().filter(|member| member.is_root).map(|member| member.group).for_each(f);
    }
}

/// Makes a block the root of all that it leads to, earlier roots included. Each block is read once.
fn claim(members: &mut [Member], root: u32, contents: &Contents) {
    members[root as usize].is_seen = true;
    let (mut pending, mut total) = (Some(root), members[root as usize].group.sum);
    while let Some(index) = pending {
        let Member { start, size, may_point, next, .. } = members[index as usize];
        pending = next;
        contents.each_word(start..start + if may_point { size } else { 0 }, |word| {
            let Some(index) = members.partition_point(|member| member.start <= word).checked_sub(1) else { return };
            let held = &mut members[index];
            if word - held.start < held.size && (held.is_root || !held.is_seen) {
                total = total.plus(Sum { roots: 0, first: u64::MAX, ..held.group.sum });
                if !held.is_seen {
                    held.next = pending.replace(index as u32);
                }
                (held.is_seen, held.is_root) = (true, false);
            }
        });
    }
    let root = &mut members[root as usize];
    (root.is_root, root.group.sum) = (true, total);
}
