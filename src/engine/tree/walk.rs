//! Visiting every arena while the tree goes on changing.

use super::{Handle, Node, Tree};
use crate::base::raw::Ptr;

/// Every arena that lived when the walk began and still does, parents first.
///
/// It holds a handle between steps, and no lock, so the caller may allocate.
pub(crate) fn walk() -> impl Iterator<Item = Handle> {
    let newest = *Tree::lock().newest;
    core::iter::successors(Some(Handle::root()), move |at| {
        let _tree = Tree::lock();
        // Siblings are listed oldest first, and a dead one has no children.
        let first_living = |parent: Ptr<Node>, from: Option<Ptr<Node>>| {
            let siblings = core::iter::successors(from, move |&node| parent.children.after(node));
            siblings.take_while(|node| node.serial.get() <= newest).find_map(Handle::upgrade)
        };
        first_living(at.node(), at.node().children.first()).or_else(|| {
            at.node().ancestors().find_map(|node| {
                let parent = node.parent()?;
                first_living(parent, parent.children.after(node))
            })
        })
    })
}
