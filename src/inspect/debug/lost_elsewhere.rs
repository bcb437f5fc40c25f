//! Where Grove cannot scan for pointers, every live block may be lost.

use core::ops::Range;

use super::tally::Tally;
use super::{Candidates, Leaks, Uncertainty, store};
use crate::engine::tree::{Node, Tree};

/// All the candidates.
pub(super) fn find(candidates: Candidates, _boundaries: &[usize]) -> (Leaks, Option<Uncertainty>) {
    let (tree, mut tally) = (Tree::lock(), Tally::by_block());
    store::each_live(&tree, Node::root(), |arena, block, record| {
        if candidates.includes(arena) && !candidates.is_root(record.serial) {
            tally.add(arena, block, record);
        }
    });
    (Leaks::new(tally.finish(tree)), Some(Uncertainty::NoScan))
}

/// Here a block cannot be read while another thread may free it, so none holds another.
pub(super) struct Contents;

impl Contents {
    pub fn open() -> Contents {
        Contents
    }

    pub fn each_word(&self, _: Range<usize>, _: impl FnMut(usize)) {}
}

/// It is not known here.
pub(super) fn stack_range() -> Option<Range<usize>> {
    None
}
