//! Where Grove cannot scan for pointers, every live block may be lost.

use super::leaks::Tally;
use super::{Doubt, Leaks, Suspects, store};
use crate::engine::tree::{Node, Tree};

/// All the suspects.
pub(super) fn find(suspects: Suspects, _boundaries: &[usize]) -> (Leaks, Option<Doubt>) {
    let (tree, mut tally) = (Tree::lock(), Tally::new());
    store::each_live(&tree, Node::root(), |arena, record| {
        if suspects.includes(arena) && !suspects.is_root(record.serial) {
            tally.add(arena, record);
        }
    });
    (tally.finish(tree), Some(Doubt::NoScan))
}
