//! Recycling short-lived arenas.
//!
//! Most of what a new arena costs is its cold cache. So a dead one is *parked* with its heap and its cache,
//! for the next arena from the same site. Its record's address is its tag, so nothing is retagged.
//! A parked arena is in no branch, and what its cache holds is charged to the root's total.

use super::{Node, Part, Parts, Settings, Tree};
use crate::base::raw::Ptr;
use crate::base::sync::Ordering::Relaxed;
use crate::engine::heap::{Limits, ShardId};
use crate::engine::hooks;

pub(super) const MOST_PARKED: usize = 64;
/// How many of the latest are looked at for one from the right site.
const PROBES: usize = 8;
/// An arena that has seen more than this many made on its shard is long-lived. A warm cache would be
/// little gain to the next, and there may be very many of them.
const SHORT_LIFE: u64 = 256;

impl Parts {
    /// Passes the blocks of a node to `heir` and parks it, or does nothing and gives false.
    ///
    /// # Safety
    /// `node` is dead and in no branch, and these are its parts.
    #[inline]
    pub(super) unsafe fn park(&self, node: Ptr<Node>, heir: Ptr<Node>) -> bool {
        let part = self.part(node.home);
        let mut heaps = node.account.heaps();
        let (Some(heap), None) = (heaps.next(), heaps.next()) else { return false };
        if hooks::IS_TRACKING || !node.is_recyclable() || part.newest.get() - node.serial.get() > SHORT_LIFE {
            return false;
        }
        let mut shard = heap.shard.lock();
        let mut caches = heap.own_caches();
        let (Some(cache), None) = (caches.next(), caches.next()) else { return false };
        if !cache.recycle(&mut shard, heap, heir.account()) {
            return false;
        }
        let had_other_parent = node.parent() != Some(Node::root());
        if had_other_parent {
            node.account().move_under(Node::root().account());
        }
        node.has_moved.set(had_other_parent);
        node.primary.set(None);
        node.warm.set(Some(cache));
        part.parked.push_front(node);
        part.parked_count.set(part.parked_count.get() + 1);
        true
    }

    /// Frees the oldest of the arenas that are parked on `shard` until `kept` are left, as far as these parts allow.
    /// It gives the one that needs more of them.
    fn free_parked(&self, shard: ShardId, kept: usize) -> Option<Ptr<Node>> {
        let part = self.part(shard);
        while let Some(node) = part.parked.last().filter(|_| part.parked_count.get() > kept) {
            if !self.shards().includes(node.shards()) {
                return Some(node);
            }
            part.unpark(node);
            // SAFETY: the node is dead, and after its merge nothing leads to it.
            unsafe {
                self.merge(node, Node::root());
                Node::free(node);
            }
        }
        None
    }
}

/// Frees the oldest of the arenas that are parked on `shard` until `kept` are left. No lock is held.
pub(crate) fn free_parked(shard: ShardId, kept: usize) {
    let mut parts = Parts::of(shard);
    while let Some(node) = parts.free_parked(shard, kept) {
        let needed = node.shards();
        drop(parts);
        parts = Parts::lock(needed);
    }
}

impl Tree {
    pub(super) fn free_all_parked(&self) {
        self.shards().for_each(|shard| _ = self.free_parked(shard, 0));
    }

    pub(super) fn parked(&self) -> impl Iterator<Item = Ptr<Node>> {
        self.shards().flat_map(|shard| self.part(shard).parked.iter())
    }
}

impl Part {
    #[inline]
    fn unpark(&self, node: Ptr<Node>) {
        self.parked.remove(node);
        self.parked_count.set(self.parked_count.get() - 1);
    }

    /// A parked node, made a child of `parent` in all but its name and its place in a branch.
    #[inline]
    pub(super) fn revive(&self, parent: Ptr<Node>, settings: &Settings) -> Option<Ptr<Node>> {
        let node = self.parked.iter().take(PROBES).find(|node| node.account.site == settings.site)?;
        self.unpark(node);
        node.restart(parent, settings);
        let (account, charged) = (node.account(), node.account.own.level());
        let is_modest = charged <= account.ceiling.load(Relaxed) / 2;
        if (!parent.is_root() || node.has_moved.get() || !is_modest)
            && let Some((heap, cache)) = account.heaps().next().zip(node.warm.get())
        {
            let mut shard = heap.shard.lock();
            let has_room = is_modest && parent.account().has_room(charged, Limits::Enforced);
            cache.adapt(&mut shard, heap, settings.heir.unwrap_or(parent).account(), has_room);
            account.move_under(parent.account());
        }
        account.own.forget_peak();
        account.total.forget_peak();
        Some(node)
    }
}
