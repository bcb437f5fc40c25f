//! Reaching the blocks in caches, whoever has them.

use super::node::state;
use super::{Node, Parts, Tree};
use crate::base::os::ThreadId;
use crate::base::raw::Ptr;
use crate::base::sync::{Ordering, heavy_fence};
use crate::engine::cache::{Cache, Role};
use crate::engine::heap::{Heap, ShardId};

/// The parts are those of the caches' homes.
impl Parts {
    /// Calls `visit` with each cache of `heap`, with its shard unlocked.
    pub(super) fn each_cache(&self, heap: Ptr<Heap>, mut visit: impl FnMut(Ptr<Cache>)) {
        // Caches join the list at its back, and leave or move only under the shard's part.
        let after = |cache: Option<Ptr<Cache>>| {
            let _shard = heap.shard.lock();
            cache.map_or(heap.caches().first(), |cache| heap.caches().after(cache))
        };
        core::iter::successors(after(None), |&cache| after(Some(cache))).for_each(&mut visit);
    }

    /// Gives back what the outboxes of a heap hold.
    pub(super) fn empty_outboxes(&self, heap: Ptr<Heap>) {
        let shard = heap.shard.lock();
        let filled = heap.outboxes().filter(|outbox| outbox.lengths().any(|(_, len)| len > 0));
        if filled.inspect(|outbox| outbox.freeze(&shard)).count() > 0 {
            drop(shard);
            self.each_cache(heap, |cache| {
                if cache.is_outbox() {
                    // SAFETY: an outbox needs no fence.
                    unsafe { cache.drain() };
                }
            });
        }
    }

    /// Readies every cache of `node` to be drained.
    pub(super) fn evict_caches(&self, node: Ptr<Node>) {
        for heap in node.account.heaps() {
            let shard = heap.shard.lock();
            heap.caches().iter().for_each(|cache| cache.evict(&shard));
        }
    }

    /// Empties a thread's own cache and gives it up.
    ///
    /// # Safety
    /// No other thread owns the cache, and it is not used again.
    pub unsafe fn retire(&self, cache: Ptr<Cache>) {
        cache.freeze(&cache.home.lock());
        // SAFETY: the caller's promise.
        unsafe { cache.drain() };
        let mut shard = cache.home.lock();
        let heap = cache.account().and_then(|account| shard.find_heap(account));
        heap.filter(|_| cache.role.get() == Role::Thread).inspect(|heap| heap.slow_growth());
        // SAFETY: the caller's promise.
        unsafe { shard.close_cache(cache) };
    }

    /// Gives up a cache that has just been drained for being idle, if no thread is in its arena.
    pub fn close_idle(&self, cache: Ptr<Cache>) {
        let shard = cache.home.lock();
        let account = cache.account().filter(|_| cache.role.get() == Role::Arena);
        let heap = account.and_then(|account| shard.find_heap(account));
        drop(shard);
        account.zip(heap).into_iter().for_each(|(account, heap)| self.close_if_vacant(Node::of(account), heap));
    }

    /// An idle arena's caches and their stacks may be many times what it holds.
    fn close_if_vacant(&self, node: Ptr<Node>, heap: Ptr<Heap>) {
        let shut = |old| (old != 0 && old % state::HANDLE == 0).then_some(old | state::SHUT);
        if node.state.fetch_update(Ordering::Acquire, Ordering::Relaxed, shut).is_err() {
            return;
        }
        let mut shard = heap.shard.lock();
        for cache in heap.own_caches().filter(|cache| cache.lengths().all(|(_, len)| len == 0)) {
            [&node.primary, &node.warm]
                .into_iter()
                .filter(|link| link.get() == Some(cache))
                .for_each(|link| link.set(None));
            // SAFETY: no thread is inside or can enter, and no link leads to the cache.
            unsafe { shard.close_cache(cache) };
        }
        heap.return_credit();
        // If its last handle went meanwhile, its merge is waiting for this part.
        node.state.fetch_and(!state::SHUT, Ordering::Release);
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
            let (thread, is_outbox) = (cache.thread.get(), cache.is_outbox());
            drop(locked);
            if thread.is_some_and(|thread| thread.has_ended(asking)) {
                // SAFETY: only that thread knew of the cache.
                unsafe { self.retire(cache) };
                if !is_outbox {
                    shard.leave();
                }
            }
        }
    }
}

impl Tree {
    /// A subtree, and after the whole tree the arena of Grove's tools.
    pub(super) fn with_tools(&self, top: Ptr<Node>) -> impl Iterator<Item = Ptr<Node>> {
        self.subtree(top).chain(top.is_root().then(Node::tools))
    }

    /// Frees what the caches of a subtree hold, and gives up its credit, so that it is charged
    /// for live blocks only.
    pub fn reclaim(&self, top: Ptr<Node>) {
        if top.is_root() {
            self.free_all_parked();
        }
        self.with_tools(top).for_each(|node| self.evict_caches(node));
        let fenced = heavy_fence();
        for node in self.with_tools(top) {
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
        for shard in self.shards().filter(|_| top.is_root()) {
            let _shard = shard.lock();
            shard.keep_float(&top.account, 0);
        }
    }

    /// Closes the caches of every arena that no thread is in. They have just been drained.
    pub fn close_vacant_caches(&self) {
        for node in self.with_tools(Node::root()).skip(1) {
            node.account.heaps().for_each(|heap| self.close_if_vacant(node, heap));
        }
    }
}
