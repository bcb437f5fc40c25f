//! Reaching the blocks in caches, whoever has them.

use super::{Node, Tree};
use crate::base::os::ThreadId;
use crate::base::raw::Ptr;
use crate::base::sync::heavy_fence;
use crate::engine::cache::Cache;
use crate::engine::heap::{Heap, ShardId};

impl Tree {
    /// Calls `visit` with each cache of `heap`, with its shard unlocked.
    pub(super) fn each_cache(&self, heap: Ptr<Heap>, mut visit: impl FnMut(Ptr<Cache>)) {
        // Caches join the list at its back, and leave or move only under the tree lock.
        let after = |cache: Option<Ptr<Cache>>| {
            let _shard = heap.shard.lock();
            cache.map_or(heap.caches().first(), |cache| heap.caches().after(cache))
        };
        core::iter::successors(after(None), |&cache| after(Some(cache))).for_each(&mut visit);
    }

    /// Frees what the caches of a subtree hold, and gives up its credit, so that it is charged
    /// for live blocks only.
    pub fn reclaim(&self, top: Ptr<Node>) {
        self.subtree(top).for_each(|node| self.evict_caches(node));
        let fenced = heavy_fence();
        for node in self.subtree(top) {
            for heap in node.account.heaps().filter(|_| fenced) {
                // SAFETY: the fence came after the freeze. Since then only a cache's owner can have
                // frozen it, between two of its own pops.
                self.each_cache(heap, |cache| unsafe { cache.drain() });
            }
            for heap in node.account.heaps() {
                let _shard = heap.shard.lock();
                heap.return_credit();
            }
        }
    }

    /// Readies every cache of `node` to be drained.
    pub(super) fn evict_caches(&self, node: Ptr<Node>) {
        for heap in node.account.heaps() {
            let shard = heap.shard.lock();
            heap.caches().iter().for_each(|cache| cache.evict(&shard));
        }
    }

    /// Empties a cache and gives it up.
    ///
    /// # Safety
    /// No other thread owns the cache, its arena is alive, and the cache is not used again.
    pub unsafe fn retire(&self, cache: Ptr<Cache>) {
        // SAFETY: the caller's promise, and the tree lock is held.
        unsafe {
            cache.freeze(&cache.lock_home().0);
            cache.drain();
            let (mut shard, heap) = cache.lock_home();
            heap.slow_growth();
            shard.close_cache(heap, cache);
        }
    }

    /// Looks at the next two root caches of a shard, and retires those whose threads have ended.
    ///
    /// A thread that first allocates in the last round of its destructors gets no exit hook. Each
    /// new thread does this, so such caches go faster than they come.
    pub fn sweep(&self, shard: ShardId, asking: ThreadId) {
        for _ in 0..2 {
            let mut locked = shard.lock();
            let Some(heap) = locked.heap_for(Node::root().account()) else { return };
            let Some(cache) = heap.caches().pop_front() else { return };
            heap.caches().push_back(cache);
            let thread = cache.thread.get();
            drop(locked);
            if thread.is_some_and(|thread| thread.has_ended(asking)) {
                // SAFETY: only that thread knew of the cache.
                unsafe { self.retire(cache) };
                shard.leave();
            }
        }
    }
}
