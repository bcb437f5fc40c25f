//! Merging a dead arena into its parent.

use super::figures::Totals;
use super::node::state;
use super::{Node, Tree};
use crate::base::raw::Ptr;
use crate::engine::{hooks, pass_through};

/// Merges a node and frees it, and so on up for each parent that only its child kept alive.
///
/// # Safety
/// The node has just died, by the caller's doing.
#[inline(never)]
pub(super) unsafe fn destroy(mut node: Ptr<Node>) {
    while let Some(parent) = node.parent() {
        // SAFETY: the node is dead.
        unsafe { collect_before_merge(node) };
        let tree = Tree::lock();
        // SAFETY: a dead node has no thread inside and no children, and never lives again.
        unsafe { tree.merge(node, parent) };
        parent.children.remove(node);
        drop(tree);
        // SAFETY: no heap, tag or list leads to the node any more.
        unsafe { Node::free(node) };
        if parent.is_root() || !parent.release_ref(state::HANDLE) {
            break;
        }
        node = parent;
    }
    hooks::after_merge();
}

/// Does the long part of a merge before the tree lock is taken, for an arena with one heap. All its
/// blocks are on one shard then, so nobody can see the work half done.
///
/// # Safety
/// `node` is dead.
unsafe fn collect_before_merge(node: Ptr<Node>) {
    let mut heaps = node.account.heaps();
    let (Some(heap), None) = (heaps.next(), heaps.next()) else { return };
    let mut shard = heap.shard.lock();
    // SAFETY: the caches have no owner. If the arena is empty, they hold all that it handed out.
    unsafe {
        if Totals::default().with(heap).is_empty() {
            heap.caches().iter().for_each(|cache| cache.forget(&shard));
            drop(shard.free_all(heap));
        } else {
            heap.caches().iter().for_each(|cache| cache.drain_local(&mut shard));
        }
    }
}

impl Tree {
    /// # Safety
    /// `node` is dead.
    unsafe fn merge(&self, node: Ptr<Node>, parent: Ptr<Node>) {
        hooks::on_merge(node, parent);
        #[cfg(feature = "debug-tracking")]
        // SAFETY: the caller's promise.
        unsafe {
            self.merge_shadow(node, parent)
        };
        if pass_through::is_on() {
            return pass_through::merge(node.account(), parent.account());
        }
        // Frees from other threads can only lower this, so zero is final.
        let totals = self.totals(node);
        let is_empty = totals.is_empty();
        if !is_empty && totals.has_cached() {
            self.evict_caches(node);
            // SAFETY: the caches have no owner.
            node.account.heaps().for_each(|heap| self.each_cache(heap, |cache| unsafe { cache.drain() }));
        }
        for heap in node.account.heaps() {
            let mut shard = heap.shard.lock();
            // SAFETY: no thread can enter the node again. If it is empty, the caches held all
            // the blocks that its heaps had handed out.
            unsafe {
                heap.caches().iter().for_each(|cache| shard.close_cache(heap, cache));
                if is_empty {
                    shard = shard.free_all(heap);
                    shard.discard(heap);
                } else {
                    shard.merge(heap, parent.account());
                }
            }
        }
    }
}
