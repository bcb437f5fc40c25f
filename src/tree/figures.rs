//! What an arena holds. The fast paths count nothing: live is what is handed out less what is cached.

use super::{Node, Tree};
use crate::heap::Heap;
use crate::raw::Ptr;

/// What an arena holds.
///
/// The live figures are exact while no thread is allocating or freeing in the arena.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// Sums over heaps. A cache may hold blocks of another heap, so only an arena's sums mean anything.
#[derive(Clone, Copy, Default)]
pub(super) struct Census {
    out_bytes: usize,
    out_blocks: usize,
    cached_bytes: usize,
    cached_blocks: usize,
    reserved: usize,
}

impl Census {
    /// Adds a heap whose shard is locked.
    pub fn with(mut self, heap: Ptr<Heap>) -> Census {
        self.out_bytes += heap.out_bytes.get();
        self.out_blocks += heap.out_blocks.get();
        self.reserved += heap.reserved.get();
        for (bytes, blocks) in heap.caches.iter().map(|cache| cache.held()) {
            self.cached_bytes += bytes;
            self.cached_blocks += blocks;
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

impl Tree {
    pub(super) fn census(&self, node: Ptr<Node>) -> Census {
        node.account.heaps().fold(Census::default(), |census, heap| {
            let _shard = heap.shard.lock();
            census.with(heap)
        })
    }

    /// The figures of `node` alone.
    pub fn stats(&self, node: Ptr<Node>) -> Stats {
        let census = self.census(node);
        Stats {
            live_bytes: census.live_bytes(),
            live_blocks: census.out_blocks.saturating_sub(census.cached_blocks),
            peak_bytes: node.account.own.peak().max(census.live_bytes()),
            reserved_bytes: census.reserved,
        }
    }
}
