//! An arena's children, in a list for each shard that they were made on.

use core::alloc::Layout;

use super::lock::root_branch;
use super::node::Siblings;
use super::{Node, Tree};
use crate::base::raw::{AtomicLink, List, Ptr};
use crate::engine::heap::{ShardId, meta};

#[repr(align(64))]
struct OwnLine<T>(T);

/// It lasts as long as its node. Two threads may each add one for the same shard, which does no harm.
pub(super) struct Branch {
    pub shard: ShardId,
    next: AtomicLink<Branch>,
    /// Oldest first. The shard's part of the tree lock guards it.
    children: OwnLine<List<Siblings>>,
}

impl Branch {
    #[inline]
    pub fn children(&self) -> &List<Siblings> {
        &self.children.0
    }

    /// The node's later branches.
    pub fn following(&self) -> impl Iterator<Item = Ptr<Branch>> + use<> {
        self.next.chain(|branch| &branch.next)
    }
}

impl Ptr<Node> {
    pub(super) fn branches(self) -> impl Iterator<Item = Ptr<Branch>> {
        self.branches.chain(|branch| &branch.next)
    }

    /// The caller keeps the node alive, and holds no lock. `None` if memory is short.
    #[inline]
    pub(super) fn branch_on(self, shard: ShardId) -> Option<Ptr<Branch>> {
        let found =
            if self.is_root() { root_branch(shard).get() } else { self.branches().find(|it| it.shard == shard) };
        found.or_else(|| self.add_branch(shard))
    }

    #[cold]
    fn add_branch(self, shard: ShardId) -> Option<Ptr<Branch>> {
        let block = meta::alloc(shard, Layout::new::<Branch>())?;
        // SAFETY: the block is new, and is freed only when the node has died.
        let branch =
            unsafe { Ptr::write(block, Branch { shard, next: AtomicLink::none(), children: OwnLine(List::new()) }) };
        self.branches.push(branch, &branch.next);
        if self.is_root() {
            root_branch(shard).set(Some(branch));
        }
        Some(branch)
    }

    /// # Safety
    /// The node is dead, and out of the tree.
    pub(super) unsafe fn free_branches(self) {
        // SAFETY: `add_branch` took these blocks, and only the node leads to them.
        self.branches().for_each(|branch| unsafe { meta::free(branch.addr(), Layout::new::<Branch>()) });
    }
}

impl Tree {
    pub(super) fn children(&self, node: Ptr<Node>) -> impl Iterator<Item = Ptr<Node>> {
        core::iter::successors(self.first_child(node, |_| true), |&child| self.next_sibling(child, |_| true))
    }

    /// A list ends, here and below, at its first node that is not `wanted`.
    pub(super) fn first_child(&self, node: Ptr<Node>, wanted: impl Fn(&Ptr<Node>) -> bool) -> Option<Ptr<Node>> {
        node.branches().find_map(|branch| branch.children().first().filter(&wanted))
    }

    pub(super) fn next_sibling(&self, node: Ptr<Node>, wanted: impl Fn(&Ptr<Node>) -> bool) -> Option<Ptr<Node>> {
        let branch = node.branch.get()?;
        let in_later = || branch.following().find_map(|branch| branch.children().first().filter(&wanted));
        branch.children().after(node).filter(&wanted).or_else(in_later)
    }

    /// What comes after `node` in the subtree of `top`, parents first.
    pub(super) fn next_in(
        &self,
        top: Ptr<Node>,
        node: Ptr<Node>,
        wanted: impl Fn(&Ptr<Node>) -> bool,
    ) -> Option<Ptr<Node>> {
        let mut ancestry = node.ancestors().take_while(|&at| at != top);
        self.first_child(node, &wanted).or_else(|| ancestry.find_map(|at| self.next_sibling(at, &wanted)))
    }

    /// `top` and its descendants, parents first.
    pub fn subtree(&self, top: Ptr<Node>) -> impl Iterator<Item = Ptr<Node>> {
        core::iter::successors(Some(top), move |&node| self.next_in(top, node, |_| true))
    }
}
