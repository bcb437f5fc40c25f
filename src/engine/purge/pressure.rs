//! Finding memory to reuse when the heap passes its earlier peak, so that the peak follows what is live.

use super::{PURGING, collect_idle_caches};
use crate::base::raw::Ptr;
use crate::base::{os, settings};
use crate::engine::cache::Cache;
use crate::engine::heap::ShardId;
use crate::engine::page::{self, PoolId, Reach, backlog};

/// Slabs are purged only if this part of the footprint is free in them, since that takes many calls.
const LOOSE_SHARE: usize = 64;

/// Relieves the pool in which this thread has noted pressure. The caller holds no lock, and owns the cache `own`.
#[cold]
pub(super) fn relieve(own: Option<Ptr<Cache>>) {
    let Some(_purging) = PURGING.try_lock() else { return };
    let pool = backlog::pressed_pool();
    if pool.lock().wants_collection() {
        let start = os::now();
        own.inspect(|cache| cache.flush_large());
        let before = page::total_used();
        if os::FENCE_IS_CHEAP {
            collect_idle_caches();
        }
        pool.lock().note_collection(start..os::now(), before);
    }
    let Some(excess) = pool.lock().excess() else { return };
    let may_purge = settings::purge_delay().is_some();
    let in_spans = if may_purge { page::purge_excess(pool, excess) } else { 0 };
    let elsewhere = if may_purge { page::purge_elsewhere(pool, excess.saturating_sub(in_spans)) } else { 0 };
    let is_loose = || ShardId::all().map(ShardId::loose_bytes).sum::<usize>() > page::figures().footprint / LOOSE_SHARE;
    let shards = ShardId::all().filter(|_| may_purge && in_spans + elsewhere < excess);
    let in_slabs = if is_loose() { shards.map(|shard| shard.purge_slabs(Reach::Old)).sum() } else { 0 };
    if in_slabs > 0 {
        PoolId::all().for_each(|pool| pool.lock().apportion_holes());
    }
    pool.lock().raise_ceiling(in_spans, in_slabs);
}
