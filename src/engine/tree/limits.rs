//! Deciding what a charge that has met a ceiling means.
//!
//! Charges count cached blocks and credit, so they run ahead of the truth. A limit takes effect
//! only after both have been taken back and the live bytes have been counted.

use super::figures::Totals;
use super::{Bounds, Node, Tree};
use crate::base::raw::Ptr;
use crate::base::sync::Ordering::Relaxed;
use crate::engine::heap::{AllShards, ShardId};

/// A request that a hard limit does not allow.
pub(crate) struct Refusal {
    /// The arena with that limit: the one asked, or an ancestor.
    pub node: Ptr<Node>,
    pub limit: usize,
    pub live_bytes: usize,
}

impl Tree {
    /// Judges a request by `node` to grow by `bytes`, and marks the soft limits that it passes.
    pub fn judge(&self, node: Ptr<Node>, bytes: usize) -> Result<(), Refusal> {
        let pressed = node.account().gauged().map(Node::of).filter(|node| is_pressed(*node, bytes));
        let Some(outermost) = pressed.last() else { return Ok(()) };
        self.reclaim(outermost);
        let shards = AllShards::lock();
        let ancestry = || self.live_bytes_outwards(node, outermost, &shards);
        for (node, live_bytes) in ancestry() {
            let limit = node.budget.hard.load(Relaxed);
            if live_bytes.saturating_add(bytes) > limit {
                return Err(Refusal { node, limit, live_bytes });
            }
        }
        for (node, live_bytes) in ancestry() {
            if live_bytes.saturating_add(bytes) > node.budget.soft.load(Relaxed) {
                node.mark_passed();
            }
        }
        Ok(())
    }

    fn live_bytes(&self, top: Ptr<Node>, shards: &AllShards) -> usize {
        self.subtree(top).map(|node| own_live_bytes(node, shards)).sum()
    }

    /// `first` and its ancestors up to `last`, each with the live bytes of its subtree. No arena is
    /// counted twice.
    fn live_bytes_outwards(
        &self,
        first: Ptr<Node>,
        last: Ptr<Node>,
        shards: &AllShards,
    ) -> impl Iterator<Item = (Ptr<Node>, usize)> {
        let ancestors = first.ancestors().take(first.depth.get() - last.depth.get() + 1);
        ancestors.scan((None, 0), move |(counted, sum), node| {
            let others = self.children(node).filter(|&child| Some(child) != *counted);
            *sum += own_live_bytes(node, shards) + others.map(|child| self.live_bytes(child, shards)).sum::<usize>();
            *counted = Some(node);
            Some((node, *sum))
        })
    }

    /// Gives an arena new limits, which apply to what it already holds. With `clear`, it forgets
    /// that it was shed, and that the soft limit was passed unless it still is.
    pub fn set_bounds(&self, node: Ptr<Node>, bounds: Bounds, clear: bool) {
        if bounds.any() {
            self.gauge(node);
        }
        node.store_bounds(bounds);
        if clear {
            node.clear_marks();
        }
        // A charge holds a shard's lock, so it either shows after this or meets the new ceiling.
        ShardId::all().for_each(|shard| drop(shard.lock()));
        if is_pressed(node, 0) {
            self.reclaim(node);
            if self.live_bytes(node, &AllShards::lock()) > node.budget.soft.load(Relaxed) {
                node.mark_passed();
            }
        }
    }

    /// Has an arena keep a total, if it does not yet.
    pub fn gauge(&self, top: Ptr<Node>) {
        if top.account.is_gauged.load(Relaxed) {
            return;
        }
        let _shards = AllShards::lock();
        top.account.total.start_at(self.subtree(top).map(|node| node.account.own.level()).sum());
        top.account.is_gauged.store(true, Relaxed);
        for node in self.subtree(top).skip(1) {
            node.account.up.set(node.parent().and_then(|parent| parent.account().gauged().next()));
        }
    }
}

fn is_pressed(node: Ptr<Node>, bytes: usize) -> bool {
    node.account.total.level().saturating_add(bytes) > node.account.ceiling.load(Relaxed)
}

fn own_live_bytes(node: Ptr<Node>, _shards: &AllShards) -> usize {
    node.account.heaps().fold(Totals::outside_heaps(node), Totals::with).live_bytes()
}
