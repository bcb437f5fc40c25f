//! Giving free memory back to the OS.
//!
//! Memory ages by *rounds*, half a purge delay apart, and goes back in the second round that finds
//! it free. It flows from idle caches to slabs, from empty slabs to free spans, and from there out.

mod delay;
pub(crate) mod helper;
pub(crate) mod limit;
mod pressure;
mod schedule;

#[allow(unused_imports, reason = "only Unix forks")]
pub(crate) use schedule::restart_after_fork;
pub(crate) use schedule::{enforce_limits, poll, poll_after_alloc};

pub(crate) use delay::{History, usual as delay};

use crate::base::os;
use crate::base::raw::Ptr;
use crate::base::sync::{Guard, Lock, global, heavy_fence};
use crate::engine::cache::Cache;
use crate::engine::heap::ShardId;
use crate::engine::hooks;
use crate::engine::page::{self, Reach};
use crate::engine::tree::{self, Node, Parts, Tree};

/// How many caches are frozen under one hold of the locks.
const CACHES_AT_ONCE: usize = 64;

global! {
    static PURGING: Lock<History> = Lock::new(History::new());
}

/// Keeps purges apart from each other, and from anything that unmaps segments.
pub(crate) fn lock() -> Guard<'static, History> {
    PURGING.lock()
}

/// Returns all free memory to the OS now, and gives the bytes returned.
///
/// That takes in every thread's cache, and the free pages inside slabs that are partly in use.
/// Grove does the same by itself after the [purge delay](crate::settings::purge_delay).
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// drop(std::hint::black_box(vec![1u8; 2 << 20]));
/// println!("{} bytes went back to the system", grove_alloc::trim());
/// # }
/// ```
pub fn trim() -> usize {
    hooks::on_trim();
    purge_all()
}

fn purge_all() -> usize {
    let mut history = lock();
    history.forget();
    empty_caches();
    purge_heaps(Reach::All)
}

fn empty_caches() {
    let tree = Tree::lock();
    tree.reclaim(Node::root());
    tree.close_vacant_caches();
}

/// Frees what caches hold, and gives up all the address space that can be.
pub(crate) fn unmap_all() {
    hooks::on_trim();
    let _purging = lock();
    empty_caches();
    ShardId::all().for_each(|shard| shard.lock().free_spares());
    page::unmap_free();
}

/// One round. With [`Reach::All`] it waits for nothing but caches that are in use.
pub(crate) fn round(reach: Reach) {
    let mut history = lock();
    history.review(os::now());
    ShardId::all().for_each(|shard| tree::free_parked(shard, 0));
    visit_idle_caches(Parts::close_idle);
    history.note_round(os::now(), purge_heaps(reach));
}

fn purge_heaps(reach: Reach) -> usize {
    let in_slabs = ShardId::all().map(|shard| {
        shard.lock().free_spares();
        shard.purge_slabs(reach)
    });
    in_slabs.sum::<usize>() + page::purge(reach)
}

/// Drains the caches that have not been used since the last call. The caller holds the purge lock.
pub(crate) fn collect_idle_caches() {
    visit_idle_caches(|_, _| {});
}

fn visit_idle_caches(when_drained: impl Fn(&Parts, Ptr<Cache>)) {
    let any_idle = ShardId::all().any(|shard| shard.lock().has_idle_caches());
    // With no fence an idle cache keeps its blocks. It still leaves the backlog, or rounds would never end.
    let fenced = any_idle && heavy_fence();
    for shard in ShardId::all() {
        while shard.lock().has_idle_caches() {
            let part = Parts::of(shard);
            let Some(cache) = shard.lock().take_idle_cache() else { break };
            if fenced {
                // SAFETY: the last round froze it before the fence above. Any other thief that has
                // frozen it again since made a fence of its own, before it let go of this part.
                unsafe { cache.drain() };
                when_drained(&part, cache);
            }
        }
        let active = shard.lock().active_caches();
        for _ in 0..active.div_ceil(CACHES_AT_ONCE) {
            let _part = Parts::of(shard);
            shard.lock().freeze_active_caches(CACHES_AT_ONCE);
        }
        shard.lock().caches.publish();
    }
}
