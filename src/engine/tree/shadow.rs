//! The second account that `debug-tracking` gives each arena.
//!
//! A *shadow* holds the padded blocks that the program gets, and those that are held back. It merges
//! when its arena does, so a block's span names its arena. It charges no ancestor and has no limit,
//! and no figure reads it. Only the root's shadow has caches.

use core::mem::offset_of;

use super::{Node, Parts, Tree};
use crate::base::corruption::Checked;
use crate::base::raw::Ptr;
use crate::base::sync::heavy_fence;
use crate::engine::heap::{Account, AllShards, DEFAULT_PAGE_SIZE, Site};

/// The parent of the root's shadow. An account with no parent would be taken for the root's own.
static NOWHERE: Account = Account::new(Some(Ptr::from_static(&NOWHERE)), DEFAULT_PAGE_SIZE, false, Site::THREADS);

pub(super) const fn for_root() -> Account {
    Account::new(Some(Ptr::from_static(&NOWHERE)), DEFAULT_PAGE_SIZE, false, Site::THREADS)
}

pub(super) fn under(parent: Ptr<Node>, page_size: usize) -> Account {
    Account::new(Some(parent.shadow()), page_size, false, Site::THREADS)
}

impl Ptr<Node> {
    #[inline(always)]
    pub fn shadow(self) -> Ptr<Account> {
        // SAFETY: it is a field of the node.
        unsafe { Ptr::at(self.addr() + offset_of!(Node, shadow)) }
    }
}

impl Node {
    /// # Safety
    /// `shadow` is the shadow of a node.
    pub unsafe fn with_shadow(shadow: Ptr<Account>) -> Ptr<Node> {
        // SAFETY: the caller's promise.
        unsafe { Ptr::at(crate::base::raw::Addr::new(shadow.addr().get() - offset_of!(Node, shadow))) }
    }
}

impl Parts {
    /// # Safety
    /// `node` is dead.
    pub(super) unsafe fn merge_shadow(&self, node: Ptr<Node>, parent: Ptr<Node>) {
        for heap in node.shadow.heaps() {
            let mut shard = heap.shard.lock();
            if heap.spans().next().is_some() {
                shard.merge(heap, parent.shadow());
            } else {
                // SAFETY: nothing can take a block from a dead arena's shadow.
                unsafe { shard.discard(heap) };
            }
        }
    }
}

impl Tree {
    /// Frees what the caches of the root's shadow hold.
    pub fn reclaim_shadow(&self) {
        let heaps = || Node::root().shadow.heaps();
        for heap in heaps() {
            let shard = heap.shard.lock();
            heap.caches().iter().for_each(|cache| cache.evict(&shard));
        }
        if heavy_fence() {
            // SAFETY: the fence came after the freeze. A cache opened since is not frozen.
            heaps().for_each(|heap| self.each_cache(heap, |cache| unsafe { cache.drain() }));
        }
    }

    pub fn verify_shadows(&self) -> Checked {
        let shards = AllShards::lock();
        self.subtree(Node::root()).try_for_each(|node| shards.verify_account(node.shadow()))
    }
}
