//! Freeing all that a subtree holds.

use core::time::Duration;

use super::node::state::{self, SHUT};
use super::walk::Visit;
use super::{Node, Tree};
use crate::base::os;
use crate::base::raw::Ptr;
use crate::base::sync::Ordering;
use crate::engine::{hooks, pass_through};

impl Tree {
    /// Locks the tree at a moment when no arena below `top` is kept from leaving its blocks to one above it
    /// by a handle of Grove's own.
    pub fn lock_for_release(top: Ptr<Node>) -> Tree {
        let leaves = |node: Ptr<Node>| node.heir().is_some_and(|heir| heir.depth.get() < top.depth.get());
        loop {
            let tree = Tree::lock();
            if !Visit::is_any_under_way() || !tree.subtree(top).skip(1).any(leaves) {
                return tree;
            }
            drop(tree);
            os::sleep(Duration::from_micros(100));
        }
    }

    /// Frees every block of `top`, which is not the root, and of its descendants. If a thread is
    /// inside one of them it frees nothing, and gives that one.
    ///
    /// # Safety
    /// None of the blocks is used again.
    pub unsafe fn release(&self, top: Ptr<Node>) -> Result<(), Ptr<Node>> {
        let shut = |old| (old % state::HANDLE == 0).then_some(old | SHUT);
        let busy =
            self.subtree(top).find(|node| node.state.fetch_update(Ordering::Acquire, Ordering::Relaxed, shut).is_err());
        if busy.is_none() {
            self.subtree(top).for_each(|node| node.releases.set(node.releases.get() + 1));
            // SAFETY: the caller's promise, and the arenas are shut.
            unsafe {
                hooks::on_release(self, top);
                self.free_blocks(top);
            }
        }
        // A node whose last handle went meanwhile is already waiting for the tree lock, to merge.
        for node in self.subtree(top).take_while(|&node| Some(node) != busy) {
            node.state.fetch_and(!SHUT, Ordering::Release);
        }
        busy.map_or(Ok(()), Err)
    }

    /// # Safety
    /// No thread is inside the subtree or can enter it, and none of its blocks is used again.
    unsafe fn free_blocks(&self, top: Ptr<Node>) {
        if pass_through::is_on() {
            // SAFETY: the caller's promise.
            return self.subtree(top).for_each(|node| unsafe { pass_through::release(node.account()) });
        }
        for heap in self.subtree_children_first(top).flat_map(|node| node.account.heaps()) {
            let shard = heap.shard.lock();
            heap.caches().iter().for_each(|cache| cache.forget(&shard));
            // SAFETY: the caller's promise.
            drop(unsafe { shard.free_all(heap) });
        }
    }

    fn subtree_children_first(&self, top: Ptr<Node>) -> impl Iterator<Item = Ptr<Node>> {
        let deepest = |from| core::iter::successors(Some(from), |&node| self.first_child(node, |_| true)).last();
        core::iter::successors(deepest(top), move |&node| {
            let parent = node.parent().filter(|_| node != top)?;
            self.next_sibling(node, |_| true).map_or(Some(parent), deepest)
        })
    }
}
