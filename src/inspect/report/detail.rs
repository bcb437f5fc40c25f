//! The slabs and spans of one arena.

use crate::engine::class::Class;
use crate::engine::heap;
use crate::engine::page::Kind;
use crate::engine::tree::{Handle, Stats};

/// How an arena's memory is laid out; see [`detailed_report`](crate::detailed_report).
///
/// Its *small pages* are slabs, each cut into blocks. Its *large pages* are spans, each one block.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Detail {
    /// The largest slab that the arena takes at once.
    pub page_size: usize,
    /// The number of slabs.
    pub small_pages: usize,
    /// How many of them mix blocks of several classes, as a young arena's do.
    pub mixed_pages: usize,
    /// The number of spans.
    pub large_pages: usize,
    /// The bytes of all slabs and spans.
    pub reserved_bytes: usize,
    /// The bytes of them that are in no live block.
    pub free_bytes: usize,
    /// The bytes in live blocks.
    pub used_bytes: usize,
    /// The most free blocks that one class has, in slabs and caches together.
    pub longest_free_list: usize,
    /// The mean of that over [`classes`](Self::classes).
    pub mean_free_list: f64,
    /// Each size class that has a slab or a cached block, smallest first.
    pub classes: Vec<ClassReport>,
    /// The bytes of each span, largest first.
    pub large_spans: Vec<usize>,
}

/// One size class of one arena.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ClassReport {
    /// The bytes in a block.
    pub block_size: usize,
    /// The slabs that hold only this class.
    pub slabs: usize,
    /// The bytes of those slabs.
    pub reserved_bytes: usize,
    /// The free blocks in those slabs.
    pub free_blocks: usize,
    /// The free blocks in caches, wherever they lie.
    pub cached_blocks: usize,
}

impl Detail {
    pub(super) fn of(arena: &Handle, stats: Stats) -> Detail {
        let account = &arena.get().account;
        let mut detail = Detail {
            page_size: account.page_size.get(),
            reserved_bytes: stats.reserved_bytes,
            free_bytes: stats.reserved_bytes.saturating_sub(stats.live_bytes),
            used_bytes: stats.live_bytes,
            ..Detail::default()
        };
        let mut classes = [ClassReport::default(); Class::COUNT];
        for heap in account.heaps() {
            heap::survey(heap, |span| match span.kind {
                Kind::Slab(class) => {
                    let line = &mut classes[class.index()];
                    line.slabs += 1;
                    line.reserved_bytes += span.bytes;
                    line.free_blocks += span.free_bytes / class.size();
                }
                Kind::Mixed => detail.mixed_pages += 1,
                _ => detail.large_spans.push(span.bytes),
            });
            let _shard = heap.shard.lock();
            for cache in heap.caches().iter() {
                cache.lengths().for_each(|(class, len)| classes[class.index()].cached_blocks += len);
            }
        }
        let sized = classes.into_iter().enumerate();
        let sized = sized.map(|(index, line)| ClassReport { block_size: Class::from_index(index).size(), ..line });
        detail.classes = sized.filter(|line| line.slabs + line.cached_blocks > 0).collect();
        detail.large_spans.sort_unstable_by(|a, b| b.cmp(a));
        detail.large_pages = detail.large_spans.len();
        detail.small_pages = detail.mixed_pages + detail.classes.iter().map(|line| line.slabs).sum::<usize>();
        let free_lists = detail.classes.iter().map(|line| line.free_blocks + line.cached_blocks);
        detail.longest_free_list = free_lists.clone().max().unwrap_or(0);
        detail.mean_free_list = free_lists.sum::<usize>() as f64 / detail.classes.len().max(1) as f64;
        detail
    }
}
