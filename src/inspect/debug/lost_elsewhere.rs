//! Where Grove cannot scan for pointers, every live block may be lost.

use super::leaks::Tally;
use super::{Candidates, Leaks, Uncertainty, store};
use crate::engine::tree::{Node, Tree};

/// All the candidates.
pub(super) fn find(candidates: Candidates, _boundaries: &[usize]) -> (Leaks, Option<Uncertainty>) {
    let (tree, mut tally) = (Tree::lock(), Tally::new());
    store::each_live(&tree, Node::root(), |arena, record| {
        if candidates.includes(arena) && !candidates.is_root(record.serial) {
            tally.add(arena, record);
        }
    });
    (tally.finish(tree), Some(Uncertainty::NoScan))
}
