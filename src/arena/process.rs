//! The memory of the whole process.

use super::watcher;
use crate::base::settings;
use crate::engine::heap::ShardId;
use crate::engine::purge::limit;
use crate::engine::tree::{Handle, Node, walk};
use crate::engine::{page, pass_through, thread};

/// All the memory that Grove has; see [`process_stats`].
///
/// The live, reusable and overhead bytes add up to the resident ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ProcessStats {
    /// The bytes in the live blocks of all arenas.
    pub live_bytes: usize,
    /// What the heap has in memory if the program has written all that it allocated, and more than that
    /// otherwise. Stacks are not in it, nor is the memory of C libraries without the feature `malloc`.
    pub resident_bytes: usize,
    /// What is resident and free: in caches, between live blocks, or waiting to be purged.
    pub reusable_bytes: usize,
    /// Grove's own records, and its reports and profiles.
    pub overhead_bytes: usize,
    /// The address space that the heap has.
    pub mapped_bytes: usize,
}

/// The figures of the process. It visits every arena, and holds no lock that other threads share for longer
/// than one takes.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// let data = std::hint::black_box(vec![1u8; 8 << 20]);
/// let stats = grove_alloc::process_stats();
/// assert!(data.len() <= stats.live_bytes && stats.live_bytes <= stats.resident_bytes);
/// # }
/// ```
pub fn process_stats() -> ProcessStats {
    let live_bytes = walk(Handle::root()).map(|arena| arena.rough_live_bytes()).fold(0, usize::saturating_add);
    if pass_through::is_on() {
        return ProcessStats {
            live_bytes,
            resident_bytes: live_bytes,
            mapped_bytes: live_bytes,
            ..ProcessStats::default()
        };
    }
    let meta: usize = ShardId::all().map(|shard| shard.lock().meta_bytes()).sum();
    let (pages, tools) = (page::figures(), Node::tools().account.own.level());
    let resident_bytes = pages.footprint.max(live_bytes);
    let overhead_bytes = (pages.records + meta + tools).min(resident_bytes - live_bytes);
    let (reusable_bytes, mapped_bytes) =
        (resident_bytes - live_bytes - overhead_bytes, pages.mapped.max(resident_bytes));
    ProcessStats { live_bytes, resident_bytes, reusable_bytes, overhead_bytes, mapped_bytes }
}

/// The resident bytes over the [memory limit](crate::settings::memory_limit), or zero if there is none.
///
/// It takes a few loads and no lock, so a server can ask before it accepts each piece of work.
pub fn pressure() -> f32 {
    settings::load();
    settings::memory_limit().map_or(0.0, |limit| (limit::footprint() as f64 / limit.max(1) as f64) as f32)
}

/// Has `f` called when the process is above nine tenths of its [memory limit](crate::settings::memory_limit)
/// although free memory has been purged: as it grows there, and every second while it stays.
///
/// That is the moment to drop caches, before requests are shed. Callbacks run in turn on a thread of Grove's,
/// never inside an allocation, so they may allocate and take locks. Keep them short, since
/// that thread also wakes the futures that are shed. With the
/// [helper thread](crate::settings::set_helper_thread) off, they run only at the end of a poll of
/// [`within_limit`](super::FutureExt::within_limit).
pub fn on_pressure(f: impl FnMut(ProcessStats) + Send + 'static) {
    settings::load();
    thread::internal(|| watcher::add_callback(Box::new(f)));
}
