//! What an arena holds. The fast paths count nothing: live is what is handed out less what is cached.

use super::{Handle, Node, Parts, Tree, walk};
use crate::base::raw::Ptr;
use crate::base::sync::Ordering::Relaxed;
use crate::engine::cache::Cache;
use crate::engine::heap::{Heap, ShardSet};
use crate::engine::pass_through;

/// A peak may start this much above what is live.
const RESET_SLACK: usize = 32 << 10;

/// What an arena holds.
///
/// The live figures are exact while no thread is allocating or freeing in the arena.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Stats {
    /// The bytes in live blocks, each at its rounded size.
    pub live_bytes: usize,
    /// The number of live blocks.
    pub live_blocks: usize,
    /// The most that `live_bytes` has been. It may be high by what the caches held then.
    pub peak_bytes: usize,
    /// The bytes of the slabs and spans that the arena owns, live or free.
    pub reserved_bytes: usize,
}

impl Stats {
    pub(crate) const NONE: Stats = Stats { live_bytes: 0, live_blocks: 0, peak_bytes: 0, reserved_bytes: 0 };

    /// The figures of both. Peaks need not coincide, so it takes the higher.
    pub(crate) fn including(self, other: Stats) -> Stats {
        Stats {
            live_bytes: self.live_bytes.saturating_add(other.live_bytes),
            live_blocks: self.live_blocks.saturating_add(other.live_blocks),
            peak_bytes: self.peak_bytes.max(other.peak_bytes),
            reserved_bytes: self.reserved_bytes.saturating_add(other.reserved_bytes),
        }
    }

    pub(crate) fn with_credible_peak(self) -> Stats {
        Stats { peak_bytes: self.peak_bytes.max(self.live_bytes), ..self }
    }
}

impl Node {
    /// The peak of the subtree. An arena that keeps no total knows only its own.
    pub fn total_peak(&self) -> usize {
        self.account.total.peak().max(self.account.own.peak())
    }
}

/// Sums over heaps. A cache may hold blocks of another heap, so only an arena's sums mean anything.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    out_bytes: usize,
    out_blocks: usize,
    cached_bytes: usize,
    cached_blocks: usize,
    reserved: usize,
}

impl Totals {
    /// What an arena has outside heaps: nothing, or in pass-through mode everything.
    pub fn outside_heaps(node: Ptr<Node>) -> Totals {
        let bytes = if pass_through::is_on() { node.account.own.level() } else { 0 };
        Totals {
            out_bytes: bytes,
            out_blocks: node.account.holdings.count.load(Relaxed),
            reserved: bytes,
            ..Totals::default()
        }
    }

    /// Adds a heap whose shard is locked.
    pub fn with(self, heap: Ptr<Heap>) -> Totals {
        self.with_caches(heap, heap.caches().iter())
    }

    pub fn with_caches(mut self, heap: Ptr<Heap>, caches: impl Iterator<Item = Ptr<Cache>>) -> Totals {
        self.out_bytes += heap.out_bytes.get();
        self.out_blocks += heap.out_blocks.get();
        self.reserved += heap.reserved.get();
        for cache in caches {
            self.cached_bytes += cache.in_transit.load(Relaxed);
            for (class, len) in cache.lengths() {
                self.cached_bytes += len * class.size();
                self.cached_blocks += len;
            }
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        (self.out_bytes, self.out_blocks) == (self.cached_bytes, self.cached_blocks)
    }

    pub fn live_bytes(&self) -> usize {
        self.out_bytes.saturating_sub(self.cached_bytes)
    }
}

impl Ptr<Node> {
    fn totals(self) -> Totals {
        self.account.heaps().fold(Totals::outside_heaps(self), |totals, heap| {
            let _shard = heap.shard.lock();
            totals.with(heap)
        })
    }
}

impl Handle {
    /// The live bytes of this arena alone, with one shard locked at a time. A merge or a purge may skew them.
    pub fn rough_live_bytes(&self) -> usize {
        self.node().totals().live_bytes()
    }

    /// Starts the peaks of this arena and its descendants again from what they hold.
    pub fn reset_peak(&self) {
        // Peaks are those of the charge, which has what the caches hold.
        if self.get().account.total.level().max(self.get().account.own.level())
            > self.total_stats().live_bytes + RESET_SLACK
        {
            Tree::lock().reclaim(self.node());
        }
        for arena in walk(self.clone()) {
            let account = &arena.get().account;
            account.own.forget_peak();
            account.total.forget_peak();
            account.note_peaks();
        }
    }

    /// The figures of this arena alone.
    pub fn stats(&self) -> Stats {
        // The parts keep blocks from moving between a cache and a heap, unless the program moves them.
        Parts::lock(self.node().shards()).stats(self.node())
    }
}

impl Parts {
    /// The figures of `node` alone. These are its parts.
    pub(super) fn stats(&self, node: Ptr<Node>) -> Stats {
        // Otherwise an arena whose blocks have all been freed from outside would still have slabs.
        let held = node.account.heaps().filter(|heap| self.shards().includes(ShardSet::of(heap.shard)));
        held.for_each(|heap| self.empty_outboxes(heap));
        let totals = node.totals();
        let peak_bytes = node.account.own.peak().max(totals.live_bytes());
        Stats {
            live_bytes: totals.live_bytes(),
            live_blocks: totals.out_blocks.saturating_sub(totals.cached_blocks),
            peak_bytes,
            // What a recycled arena has not begun to use is nobody's.
            reserved_bytes: if peak_bytes == 0 { 0 } else { totals.reserved },
        }
    }
}
