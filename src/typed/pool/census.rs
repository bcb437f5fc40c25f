//! Counting the objects of all pools.
//!
//! Each pool that has memory has a record, which only that pool writes. Records lie in the root and
//! point at nothing of their pool, so it does no harm if a pool is forgotten or its arena released.
//! The first part of the tree lock guards their list, which keeps it whole across a `fork`.

use core::alloc::Layout;
use core::any::type_name;
use core::cmp::Reverse;
use core::ptr::NonNull;

use super::order::Link;
use super::slots::Slot;
use crate::arena::Arena;
use crate::base::raw::{Addr, Links, List, Ptr, role};
use crate::base::sync::Ordering::Relaxed;
use crate::base::sync::{AtomicBool, AtomicU64, global};
use crate::engine::heap::ShardId;
use crate::engine::thread;
use crate::engine::tree::Parts;
use crate::typed::{AllocError, blocks};

/// The pools of one type of object, in a [`detailed_report`](crate::detailed_report).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PoolReport {
    /// The type, as [`type_name`] spells it.
    pub type_name: &'static str,
    /// The pools that have had an object.
    pub pools: usize,
    /// The objects in them now.
    pub objects: usize,
    /// The bytes of one object.
    pub object_size: usize,
    /// The bytes of all the objects.
    pub total_bytes: usize,
    /// The bytes of the pools' slots and links, in use or not.
    pub reserved_bytes: usize,
    /// The insertions that reused a freed slot.
    pub recycled: u64,
}

/// A number with one writer, so that adding to it needs no read-modify-write.
pub(crate) struct Counter(AtomicU64);

impl Counter {
    #[inline(always)]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline(always)]
    pub fn add(&self, amount: u64) {
        self.0.store(self.get().wrapping_add(amount), Relaxed);
    }
}

/// Aligned so that pools on different threads share no cache line.
#[repr(align(64))]
pub(crate) struct Record {
    pub inserted: Counter,
    pub removed: Counter,
    /// The insertions that do not account for a slot now in use: those that refilled a gap, and
    /// those before the pool last started again.
    pub skipped: Counter,
    /// The most slots that were in use when it started again.
    most_used: Counter,
    pub slots: Counter,
    pub is_linked: AtomicBool,
    type_name: &'static str,
    object_size: usize,
    slot_size: usize,
    arena: Arena,
    /// How often the arena had been released when the pool first took memory from it.
    releases: u64,
    links: Links<Record>,
}

role!(Registered: Record.links);

struct Registry(List<Registered>);

// SAFETY: the first part of the tree lock guards the list.
unsafe impl Sync for Registry {}

global! {
    static REGISTRY: Registry = Registry(List::new());
}

impl Record {
    /// Exact for the pool itself. Another thread may see the counters at different moments.
    #[inline]
    pub fn len(&self) -> usize {
        self.inserted.get().saturating_sub(self.removed.get()) as usize
    }

    /// The slots that have ever had an object.
    fn touched(&self) -> u64 {
        self.most_used.get().max(self.inserted.get().saturating_sub(self.skipped.get()))
    }

    pub fn note_restart(&self) {
        self.most_used.0.store(self.touched(), Relaxed);
        self.skipped.0.store(self.inserted.get(), Relaxed);
    }

    fn report(&self) -> PoolReport {
        let slots = self.slots.get() as usize;
        let objects = self.len().min(slots);
        PoolReport {
            type_name: self.type_name,
            pools: 1,
            objects,
            object_size: self.object_size,
            total_bytes: objects * self.object_size,
            reserved_bytes: slots * (self.slot_size + usize::from(self.is_linked.load(Relaxed)) * size_of::<Link>()),
            recycled: self.inserted.get().saturating_sub(self.touched()),
        }
    }
}

/// Keeps a record in the registry.
pub(super) struct Registration(Ptr<Record>);

impl Registration {
    pub fn new<T>(arena: &Arena) -> Result<Registration, AllocError> {
        let block = thread::internal(|| blocks::take(&Arena::root(), Layout::new::<Record>()))?;
        let [inserted, removed, skipped, most_used, slots] = [0; 5].map(|zero| Counter(AtomicU64::new(zero)));
        let (arena, _tree) = (arena.clone(), Parts::of(ShardId::FIRST));
        let record = Record {
            inserted,
            removed,
            skipped,
            most_used,
            slots,
            is_linked: AtomicBool::new(false),
            type_name: type_name::<T>(),
            object_size: size_of::<T>(),
            slot_size: size_of::<Slot<T>>(),
            releases: arena.0.get().releases.get(),
            arena,
            links: Links::new(),
        };
        // SAFETY: the block is new, and is freed only once the record is out of the registry.
        let record = unsafe { Ptr::write(Addr::of(block.as_ptr()), record) };
        REGISTRY.0.push_back(record);
        Ok(Registration(record))
    }

    #[inline(always)]
    pub fn record(&self) -> &Record {
        &self.0
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let tree = Parts::of(ShardId::FIRST);
        REGISTRY.0.remove(self.0);
        drop(tree);
        // SAFETY: nothing else reaches the record now, and `new` took its block with this layout.
        unsafe {
            let record = NonNull::new_unchecked(self.0.addr().ptr::<Record>());
            record.drop_in_place();
            blocks::give(record.cast(), Layout::new::<Record>());
        }
    }
}

#[cfg(all(feature = "debug-tracking", target_os = "linux"))]
impl crate::engine::tree::Tree {
    /// For each array of slots that a pool may have, its bytes, and how far below it its origin lies.
    pub fn pool_arrays(&self) -> impl Iterator<Item = (usize, usize)> {
        REGISTRY.0.iter().flat_map(|record| {
            let (slots, size) = (record.slots.get() as usize, record.slot_size);
            // An array that starts at index `n` has `n` slots, but the first may have 7. The newest may
            // not have been counted yet.
            let doubling = (0..=(slots + 1).ilog2()).map(|rank| (1 << rank, 1 << rank));
            doubling.chain([(7, 1)]).map(move |(len, start)| (size.saturating_mul(len), size.saturating_mul(start)))
        })
    }
}

/// One line for each pool whose memory has not been released.
fn list_pools() -> Vec<PoolReport> {
    let unreleased = || REGISTRY.0.iter().filter(|record| record.releases == record.arena.0.get().releases.get());
    let mut lines = Vec::new();
    loop {
        let tree = Parts::of(ShardId::FIRST);
        let count = unreleased().count();
        if count <= lines.capacity() {
            lines.extend(unreleased().map(|record| record.report()));
            return lines;
        }
        // Nothing may be allocated under the lock.
        drop(tree);
        lines.reserve(count + count / 2);
    }
}

/// One line for each type, that with the most bytes first.
pub(crate) fn census() -> Vec<PoolReport> {
    let mut lines = list_pools();
    let kind = |line: &PoolReport| (line.type_name, line.object_size);
    lines.sort_unstable_by_key(kind);
    lines.dedup_by(|line, sum| {
        let same = kind(line) == kind(sum);
        if same {
            sum.pools += line.pools;
            sum.objects += line.objects;
            sum.total_bytes += line.total_bytes;
            sum.reserved_bytes += line.reserved_bytes;
            sum.recycled += line.recycled;
        }
        same
    });
    lines.sort_by_key(|line| Reverse(line.total_bytes));
    lines
}
