//! Taking a block of any layout from an arena.

use core::alloc::Layout;

use crate::base::raw::{Addr, Ptr};
use crate::engine::cache::Cache;
use crate::engine::class::Route;
use crate::engine::heap::{self, Account, Block, Fill, Heap, Limits, Locked, Shortfall};
use crate::engine::page::{self, UNIT};
use crate::engine::thread;
use crate::engine::tree::Node;

/// An arena that is alive, and the calling thread's cache for it, if it has one.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    pub account: Ptr<Account>,
    pub cache: Option<Ptr<Cache>>,
}

impl Source {
    #[inline]
    pub fn current() -> Source {
        thread::with(|thread| Source { cache: thread.cache_for_refill(), account: thread.current().account() })
    }

    /// `node`, with whatever cache this thread already has for it.
    pub fn of(node: Ptr<Node>) -> Source {
        let cache =
            thread::with(|thread| if node.is_root() { thread.root_cache() } else { thread.cache_in_frames(node) });
        Source { account: node.account(), cache }
    }

    #[inline]
    pub fn take(self, layout: Layout, fill: Fill, limits: Limits) -> Result<Addr, Shortfall> {
        let route = Route::of(layout);
        let block = match (route, self.cache) {
            (Route::Cached(class), Some(cache)) => match cache.pop(class) {
                Some(addr) => Block { addr, written: 0..class.size() },
                // Only the heap knows which blocks are still zero, and whole pages are worth asking for.
                None if (fill == Fill::Zeroes && class.size() >= UNIT
                    || fill != Fill::Anything && !class.is_small())
                    && !cache.may_have(class) =>
                {
                    self.take_uncached(route, UNIT, fill, limits)?
                }
                None => Block { addr: cache.refill(class, limits)?, written: 0..class.size() },
            },
            _ => self.take_uncached(route, layout.align(), fill, limits)?,
        };
        let Block { addr, written } = block;
        // SAFETY: the block is new, and the ranges lie in it. No lock is held any more.
        unsafe {
            match fill {
                Fill::Anything => {}
                Fill::Zeroes => {
                    page::clear(addr + written.start, written.end.min(layout.size()).saturating_sub(written.start))
                }
                Fill::Copy(len) => page::purge_room(addr + len.max(written.start)..addr + written.end),
            }
        }
        Ok(addr)
    }

    fn take_uncached(self, route: Route, align: usize, fill: Fill, limits: Limits) -> Result<Block, Shortfall> {
        let (mut shard, heap) = self.lock_heap().ok_or(Shortfall::Memory)?;
        self.cache.inspect(|cache| cache.prepare(&mut shard, heap, route.size()));
        match route {
            Route::Cached(class) if class.is_small() => shard.take_small(heap, class, limits),
            Route::Huge(len) => heap::take_huge(heap, shard, len, align, fill, limits),
            _ => shard.take_span(heap, route.size(), align, fill, limits),
        }
    }

    fn lock_heap(self) -> Option<(Locked, Ptr<Heap>)> {
        if let Some(cache) = self.cache {
            return Some(cache.lock_home());
        }
        let mut shard = thread::with(|thread| thread.shard()).lock();
        shard.heap_for(self.account).map(|heap| (shard, heap))
    }
}
