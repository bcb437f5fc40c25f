//! The hash table from addresses to records. It has a [`UnitMap`] for each unit, in many *parts* with a
//! lock each.

use core::alloc::Layout;
use core::cell::{Cell, UnsafeCell};
use core::iter::successors;

use super::record::Record;
use super::unit_map::UnitMap;
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::{Guard, Lock};
use crate::engine::heap::meta;
use crate::engine::page::UNIT;
use crate::engine::thread;

const PARTS: usize = 256;
/// Neighbouring units share a part, since one thread tends to have them all.
const STRETCH: usize = 64 << 10;
const FIRST_BUCKETS: usize = 64;
/// A part keeps this many bytes of unit maps that have no blocks, or as many as those that have.
const IDLE_KEPT: usize = 128 << 10;

type Bucket = Cell<Option<Ptr<UnitMap>>>;

pub(super) struct Part {
    buckets: Addr,
    /// Zero, or a power of two.
    bucket_count: usize,
    maps: usize,
    bytes: usize,
    idle_bytes: usize,
}

#[repr(align(64))]
struct Line(Lock<Part>);

static TABLE: [Line; PARTS] = [const {
    Line(Lock::new(Part {
        buckets: Addr::new(align_of::<Bucket>()),
        bucket_count: 0,
        maps: 0,
        bytes: 0,
        idle_bytes: 0,
    }))
}; PARTS];

#[inline(always)]
fn hash(key: usize) -> u32 {
    ((key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

#[inline(always)]
fn part_of(block: Addr) -> usize {
    (hash(block.get() / STRETCH) >> (u32::BITS - PARTS.ilog2())) as usize
}

/// Locks the part that any record of `block` is in.
#[inline(always)]
pub(super) fn lock(block: Addr) -> Guard<'static, Part> {
    TABLE[part_of(block)].0.lock()
}

/// Each part, locked in turn.
pub(super) fn parts() -> impl Iterator<Item = Guard<'static, Part>> {
    TABLE.iter().map(|line| line.0.lock())
}

/// Every part, locked. No block comes or goes while this exists.
#[cfg_attr(not(unix), allow(dead_code))]
pub(super) struct AllParts(());

/// The guards of [`AllParts`], which would take much of a small stack.
#[cfg_attr(not(unix), allow(dead_code))]
struct Held([UnsafeCell<Option<Guard<'static, Part>>>; PARTS]);

// SAFETY: only the thread that holds the lock of a part uses its place.
unsafe impl Sync for Held {}

#[cfg_attr(not(unix), allow(dead_code))]
static HELD: Held = Held([const { UnsafeCell::new(None) }; PARTS]);

#[cfg_attr(not(unix), allow(dead_code))]
impl AllParts {
    pub fn lock() -> AllParts {
        // SAFETY: this thread has just taken the lock.
        parts().zip(&HELD.0).for_each(|(guard, place)| unsafe { *place.get() = Some(guard) });
        AllParts(())
    }

    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub fn unit_maps(&self) -> impl Iterator<Item = Ptr<UnitMap>> {
        // SAFETY: this thread holds every lock while `self` is borrowed.
        HELD.0.iter().filter_map(|place| unsafe { &*place.get() }.as_deref()).flat_map(Part::unit_maps)
    }
}

impl Drop for AllParts {
    fn drop(&mut self) {
        // SAFETY: each guard leaves its place before it unlocks.
        HELD.0.iter().for_each(|place| drop(unsafe { (*place.get()).take() }));
    }
}

/// A record in the table. It is valid until its part is unlocked or changed.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    map: Ptr<UnitMap>,
    pub record: Ptr<Cell<Record>>,
}

impl Part {
    #[inline(always)]
    fn buckets(&self) -> &[Bucket] {
        // SAFETY: `grow` initialised this many.
        unsafe { core::slice::from_raw_parts(self.buckets.ptr(), self.bucket_count) }
    }

    #[inline(always)]
    fn bucket(&self, addr: Addr) -> Option<&Bucket> {
        self.buckets().get(
            (hash(addr.get() / STRETCH) as usize).wrapping_add(addr.get() / UNIT) & self.bucket_count.wrapping_sub(1),
        )
    }

    /// The unit map of the unit that `addr` lies in.
    #[inline(always)]
    pub fn unit_map(&self, addr: Addr) -> Option<Ptr<UnitMap>> {
        let mut map = self.bucket(addr)?.get()?;
        while map.unit != addr.align_down(UNIT) {
            map = map.next.get()?;
        }
        Some(map)
    }

    pub fn unit_maps(&self) -> impl Iterator<Item = Ptr<UnitMap>> {
        self.buckets().iter().flat_map(|bucket| successors(bucket.get(), |map| map.next.get()))
    }

    /// The first answer that `f` gives for a live or quarantined block.
    pub fn find_map<R>(&self, mut f: impl FnMut(Addr, Record) -> Option<R>) -> Option<R> {
        self.unit_maps().find_map(|map| map.blocks().find_map(|(block, record)| f(block, record)))
    }

    /// The record of the last block to have started at `block`. It may be vacant.
    #[inline(always)]
    pub fn find(&self, block: Addr) -> Option<Entry> {
        let (map, offset) = (self.unit_map(block)?, block.get() % UNIT);
        let slot = map.slot(offset).filter(|slot| usize::from(slot.get().offset) == offset)?;
        // SAFETY: the slot lasts as long as its unit map.
        Some(Entry { map, record: unsafe { Ptr::at(Addr::of(slot)) } })
    }

    /// Makes sure of a slot for a block whose padded length is `len`. `None` if there is no memory.
    pub fn reserve(&mut self, block: Addr, len: usize, dense: bool) -> Option<()> {
        self.unit_map(block)
            .filter(|map| map.slot_for(block, len).is_some())
            .or_else(|| self.rebuild(block, len, dense))
            .map(drop)
    }

    /// Adds a live block whose padded length is `len`. `None` if a slot must be reserved first.
    #[inline(always)]
    pub fn insert(&mut self, block: Addr, len: usize, record: Record) -> Option<()> {
        let map = self.unit_map(block)?;
        map.slot_for(block, len)?.set(record);
        if map.in_use.replace(map.in_use.get() + 1) == 0 {
            self.idle_bytes -= map.bytes();
        }
        Some(())
    }

    /// Replaces the record of a live or quarantined block.
    #[inline(always)]
    pub fn set(&mut self, Entry { map, record: slot }: Entry, record: Record) {
        slot.set(record);
        if !record.state().is_in_use() && map.in_use.replace(map.in_use.get() - 1) == 1 {
            self.idle_bytes += map.bytes();
            self.tidy();
        }
    }

    /// Sweeps, if that would free enough to pay for the time.
    #[inline(always)]
    fn tidy(&mut self) {
        if self.idle_bytes > IDLE_KEPT && self.idle_bytes > self.bytes / 2 {
            self.sweep();
        }
    }

    /// Frees the unit maps that have no blocks.
    #[cold]
    pub fn sweep(&mut self) {
        for index in 0..self.bucket_count {
            let mut ahead = self.buckets()[index].take();
            while let Some(map) = ahead {
                ahead = map.next.get();
                if map.in_use.get() > 0 { self.link(map) } else { self.discard(map) }
            }
        }
    }

    #[cold]
    fn rebuild(&mut self, block: Addr, len: usize, dense: bool) -> Option<Ptr<UnitMap>> {
        if self.maps >= self.bucket_count / 4 && self.grow().is_none() && self.bucket_count == 0 {
            return None;
        }
        let old = self.unit_map(block);
        let map = UnitMap::build(old, block, len, dense)?;
        if let Some(old) = old {
            let first = self.bucket(block)?;
            match successors(first.get(), |map| map.next.get()).find(|map| map.next.get() == Some(old)) {
                Some(before) => before.next.set(old.next.get()),
                None => first.set(old.next.get()),
            }
            self.discard(old);
        }
        self.link(map);
        self.maps += 1;
        self.bytes += map.bytes();
        self.idle_bytes += idle_bytes(map);
        Some(map)
    }

    fn link(&self, map: Ptr<UnitMap>) {
        map.next.set(self.bucket(map.unit).and_then(|bucket| bucket.replace(Some(map))));
    }

    /// Frees a unit map that is in no bucket.
    fn discard(&mut self, map: Ptr<UnitMap>) {
        self.maps -= 1;
        self.bytes -= map.bytes();
        self.idle_bytes -= idle_bytes(map);
        // SAFETY: only its bucket led to it.
        unsafe { UnitMap::free(map) };
    }

    fn grow(&mut self) -> Option<()> {
        let (old, old_count) = (self.buckets, self.bucket_count);
        let count = FIRST_BUCKETS.max(2 * old_count);
        let (old_layout, layout) = (Layout::for_value(self.buckets()), Layout::array::<Bucket>(count).ok()?);
        self.buckets = meta::alloc(thread::with(|thread| thread.shard()), layout)?;
        self.bucket_count = count;
        // SAFETY: zeroes are empty buckets. The old ones are read before they are freed.
        unsafe {
            self.buckets.ptr::<Bucket>().write_bytes(0, count);
            for bucket in core::slice::from_raw_parts(old.ptr::<Bucket>(), old_count) {
                while let Some(map) = bucket.get() {
                    bucket.set(map.next.get());
                    self.link(map);
                }
            }
            if old_count > 0 {
                meta::free(old, old_layout);
            }
        }
        Some(())
    }
}

fn idle_bytes(map: Ptr<UnitMap>) -> usize {
    if map.in_use.get() == 0 { map.bytes() } else { 0 }
}
