//! Visiting every arena while the tree goes on changing.

use core::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::branch::Branch;
use super::{Handle, Node, Part};
use crate::base::raw::Ptr;
use crate::base::sync::{MOST_SHARDS, global};
use crate::engine::heap::ShardId;

global! {
    static VISITS: AtomicUsize = AtomicUsize::new(0);
}

/// Lasts as long as Grove may hold handles that the program does not know of. They delay merges.
pub(super) struct Visit(());

impl Visit {
    pub fn begin() -> Visit {
        VISITS.fetch_add(1, SeqCst);
        Visit(())
    }

    pub fn is_any_under_way() -> bool {
        VISITS.load(SeqCst) > 0
    }

    /// In a forked child, which has none.
    pub fn forget_all() {
        VISITS.store(0, SeqCst);
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        VISITS.fetch_sub(1, SeqCst);
    }
}

/// Every arena of a subtree that lived when the walk began and still does, parents first.
///
/// It holds a handle between steps, and no lock, so the caller may allocate.
pub(crate) fn walk(top: Handle) -> impl Iterator<Item = Handle> {
    let mut newest = [0; MOST_SHARDS];
    ShardId::all().for_each(|shard| newest[shard.index()] = Part::lock(shard).newest.get());
    let (depth, visit) = (top.get().depth.get(), Visit::begin());
    core::iter::successors(Some(top), move |at| {
        let _lasts_to_the_end = &visit;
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
