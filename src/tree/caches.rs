//! Reaching the blocks in caches, whoever has them.

use super::{Node, Tree};
use crate::cache::Cache;
use crate::heap::Heap;
use crate::raw::Ptr;
use crate::sync::heavy_fence;

impl Tree {
    /// Calls `visit` with each cache of `heap`, with its shard unlocked.
    pub(super) fn each_cache(&self, heap: Ptr<Heap>, mut visit: impl FnMut(Ptr<Cache>)) {
        // Caches join the list at its back, and leave it only under the tree lock.
        let after = |cache: Option<Ptr<Cache>>| {
            let _shard = heap.shard.lock();
            cache.map_or(heap.caches.first(), |cache| heap.caches.after(cache))
        };
        core::iter::successors(after(None), |&cache| after(Some(cache))).for_each(&mut visit);
    }

    /// Frees what the caches of a subtree hold, and gives up its credit, so that it is charged
    /// for live blocks only.
    pub fn reclaim(&self, top: Ptr<Node>) {
        self.subtree(top).for_each(|node| self.freeze_caches(node));
        let fenced = heavy_fence();
        for node in self.subtree(top) {
            for heap in node.account.heaps().filter(|_| fenced) {
                // SAFETY: the fence came after the freeze. A cache opened since is not frozen.
                self.each_cache(heap, |cache| unsafe { cache.drain() });
            }
            for heap in node.account.heaps() {
                let _shard = heap.shard.lock();
                heap.return_credit();
            }
        }
    }

    /// Freezes every cache of `node`.
    pub(super) fn freeze_caches(&self, node: Ptr<Node>) {
        for heap in node.account.heaps() {
            let shard = heap.shard.lock();
            heap.caches.iter().for_each(|cache| cache.freeze(&shard));
        }
    }
}

/// Gives up a cache, and frees its blocks.
///
/// # Safety
/// The caller owns the cache, its arena is alive, and the cache is not used again.
pub(crate) unsafe fn retire_cache(cache: Ptr<Cache>) {
    let _tree = Tree::lock();
    cache.freeze(&cache.lock_home().0);
    // SAFETY: the caller is the owner.
    unsafe { cache.drain() };
    let (mut shard, heap) = cache.lock_home();
    // SAFETY: the caller's promise, and the tree lock is held.
    unsafe { shard.close_cache(heap, cache) };
}
