//! Merging a dead arena into its heir, which is its parent unless it has named another ancestor.

use super::figures::Totals;
use super::node::state;
use super::parked::{MOST_PARKED, free_parked};
use super::{Node, Parts};
use crate::base::raw::Ptr;
use crate::engine::heap::ShardSet;
use crate::engine::{hooks, pass_through};

/// Merges a node and parks or frees it, and so on up for each parent that only its child kept alive.
///
/// # Safety
/// The node has just died, by the caller's doing.
#[inline(never)]
pub(super) unsafe fn destroy(mut node: Ptr<Node>) {
    while let Some((parent, heir)) = node.parent().zip(node.heir()) {
        let (home, is_special) = (node.home, hooks::IS_TRACKING || pass_through::is_on());
        let parts = Parts::lock(if is_special { ShardSet::all() } else { node.shards() });
        parts.note_merge(node, heir);
        hooks::on_merge(node, heir);
        node.branch.get().inspect(|branch| branch.children().remove(node));
        // SAFETY: a dead node has no thread inside and no children, and nothing finds it again. After
        // a merge no heap, tag or list leads to it.
        unsafe {
            if parts.park(node, heir) {
                let is_full = parts.part(home).parked_count.get() > MOST_PARKED;
                drop(parts);
                if is_full {
                    free_parked(home, MOST_PARKED);
                }
            } else {
                parts.merge(node, heir);
                drop(parts);
                Node::free(node);
            }
        }
        if parent.is_root() || !parent.release_ref(state::HANDLE) {
            break;
        }
        node = parent;
    }
    hooks::after_merge();
}

impl Parts {
    /// # Safety
    /// `node` is dead, and these are its parts.
    #[inline(never)]
    pub(super) unsafe fn merge(&self, node: Ptr<Node>, heir: Ptr<Node>) {
        #[cfg(feature = "debug-tracking")]
        // SAFETY: the caller's promise.
        unsafe {
            self.merge_shadow(node, heir)
        };
        if pass_through::is_on() {
            return pass_through::merge(node.account(), heir.account());
        }
        // Frees from other threads can only lower this, so zero is final. Outboxes may be in use, so
        // their blocks count as live.
        let totals = node.account.heaps().fold(Totals::default(), |totals, heap| {
            let _shard = heap.shard.lock();
            totals.with_caches(heap, heap.own_caches())
        });
        let is_empty = totals.is_empty();
        if !is_empty {
            self.evict_caches(node);
            // SAFETY: the caches have no owner, or are outboxes.
            node.account.heaps().for_each(|heap| self.each_cache(heap, |cache| unsafe { cache.drain() }));
        }
        for heap in node.account.heaps() {
            let mut shard = heap.shard.lock();
            // SAFETY: no thread can enter the node again. If it is empty, the caches held all
            // the blocks that its heaps had handed out.
            unsafe {
                heap.own_caches().for_each(|cache| shard.close_cache(cache));
                let heirs = (!is_empty).then(|| shard.find_heap(heir.account()).unwrap_or(heap));
                shard.pass_outboxes(heap, heirs);
                if is_empty {
                    shard = shard.free_all(heap);
                    shard.discard(heap);
                } else {
                    shard.merge(heap, heir.account());
                }
            }
        }
    }
}
