//! Visiting every arena while the tree goes on changing.

use super::branch::Branch;
use super::{Handle, Node, Part};
use crate::base::raw::Ptr;
use crate::base::sync::MOST_SHARDS;
use crate::engine::heap::ShardId;

/// Every arena of a subtree that lived when the walk began and still does, parents first.
///
/// It holds a handle between steps, and no lock, so the caller may allocate.
pub(crate) fn walk(top: Handle) -> impl Iterator<Item = Handle> {
    let mut newest = [0; MOST_SHARDS];
    ShardId::all().for_each(|shard| newest[shard.index()] = Part::lock(shard).newest.get());
    let depth = top.get().depth.get();
    core::iter::successors(Some(top), move |at| {
        // A dead node has no children.
        let first_living = |branch: Ptr<Branch>, after: Option<Ptr<Node>>| {
            let (_part, list) = (Part::lock(branch.shard), branch.children());
            let siblings =
                core::iter::successors(after.map_or(list.first(), |node| list.after(node)), |&node| list.after(node));
            siblings.take_while(|node| node.serial.get() <= newest[branch.shard.index()]).find_map(Handle::upgrade)
        };
        at.node().branches().find_map(|branch| first_living(branch, None)).or_else(|| {
            at.node().ancestors().take_while(|node| node.depth.get() > depth).find_map(|node| {
                let branch = node.branch.get()?;
                first_living(branch, Some(node))
                    .or_else(|| branch.following().find_map(|next| first_living(next, None)))
            })
        })
    })
}
