//! Merging a dead arena into its parent.

use super::node::state;
use super::{Node, Tree};
use crate::raw::Ptr;

/// Merges a node and frees it, and so on up for each parent that only its child kept alive.
///
/// # Safety
/// The node has just died, by the caller's doing.
#[inline(never)]
pub(super) unsafe fn bury(mut node: Ptr<Node>) {
    while let Some(parent) = node.parent() {
        let tree = Tree::lock();
        // SAFETY: a dead node has no thread inside and no children, and never lives again.
        unsafe { tree.merge(node, parent) };
        parent.children.remove(node);
        drop(tree);
        // SAFETY: no heap, tag or list leads to the node any more.
        unsafe { Node::free(node) };
        if parent.is_root() || !parent.relinquish(state::HANDLE) {
            break;
        }
        node = parent;
    }
    crate::purge::attend();
}

impl Tree {
    /// # Safety
    /// `node` is dead.
    unsafe fn merge(&self, node: Ptr<Node>, parent: Ptr<Node>) {
        #[cfg(feature = "profiling")]
        crate::profile::note_merge(node, parent);
        #[cfg(feature = "debug-tracking")]
        // SAFETY: the caller's promise.
        unsafe {
            self.merge_twin(node, parent)
        };
        // Frees from other threads can only lower this, so zero is final.
        let is_empty = self.census(node).is_empty();
        if !is_empty {
            self.evict_caches(node);
            // SAFETY: the caches have no owner.
            node.account.heaps().for_each(|heap| self.each_cache(heap, |cache| unsafe { cache.drain() }));
        }
        for heap in node.account.heaps() {
            let mut shard = heap.shard.lock();
            // SAFETY: no thread can enter the node again. If it is empty, the caches held all
            // the blocks that its heaps had handed out.
            unsafe {
                heap.caches.iter().for_each(|cache| shard.close_cache(heap, cache));
                if is_empty {
                    shard = shard.wipe(heap);
                    shard.discard(heap);
                } else {
                    shard.merge(heap, parent.account());
                }
            }
        }
    }
}
