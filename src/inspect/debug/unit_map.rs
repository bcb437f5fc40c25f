//! The records of the blocks that start in one unit.
//!
//! No block here is shorter than the unit map's *stride*, so a block's offset over the stride gives it
//! a slot of its own. Neighbouring blocks thus have neighbouring records, and nothing is probed.

use core::alloc::Layout;
use core::cell::Cell;

use super::record::{BlockState, Record};
use crate::base::raw::{Addr, Ptr};
use crate::engine::heap::meta;
use crate::engine::page::UNIT;
use crate::engine::thread;

/// Its slots follow it in memory. The lock of its part of the table guards the cells.
#[repr(C, align(32))]
pub(super) struct UnitMap {
    pub unit: Addr,
    /// The next in its bucket.
    pub next: Cell<Option<Ptr<UnitMap>>>,
    reciprocal: u32,
    stride: u16,
    len: u16,
    /// The number of records that must be kept.
    pub in_use: Cell<u16>,
}

fn layout(len: usize) -> Layout {
    // SAFETY: a unit map has no more slots than a unit has bytes.
    unsafe {
        Layout::from_size_align_unchecked(size_of::<UnitMap>() + len * size_of::<Record>(), align_of::<UnitMap>())
    }
}

impl UnitMap {
    /// A unit map with the records of `old` and a slot for `block`, whose padded length is `len`.
    ///
    /// A unit that is not `dense` gets slots for only its first part, which keeps small arenas cheap.
    pub fn build(old: Option<Ptr<UnitMap>>, block: Addr, len: usize, dense: bool) -> Option<Ptr<UnitMap>> {
        let stride = len.min(old.map_or(UNIT, |old| old.stride.into()));
        let kept = || {
            old.iter().flat_map(|old| old.slots()).map(Cell::get).filter(|record| record.state() != BlockState::Vacant)
        };
        let last = kept().map(|record| usize::from(record.offset)).fold(block.get() % UNIT, usize::max);
        let len = UNIT.div_ceil(stride).min(if dense { usize::MAX } else { 2 * (last / stride) + 3 });
        let memory = meta::alloc(thread::with(|thread| thread.shard()), layout(len))?;
        let header = UnitMap {
            unit: block.align_down(UNIT),
            next: Cell::new(None),
            reciprocal: u32::MAX / stride as u32 + 1,
            stride: stride as u16,
            len: len as u16,
            in_use: Cell::new(old.map_or(0, |old| old.in_use.get())),
        };
        // SAFETY: the memory is new and fits both parts, and zeroes are vacant records.
        let map = unsafe {
            (memory + size_of::<UnitMap>()).ptr::<Record>().write_bytes(0, len);
            Ptr::write(memory, header)
        };
        for record in kept() {
            let slot = map.slot(record.offset.into()).filter(|slot| !slot.get().state().is_in_use());
            slot.inspect(|slot| slot.set(record));
        }
        Some(map)
    }

    /// # Safety
    /// The unit map is not used again.
    pub unsafe fn free(map: Ptr<UnitMap>) {
        // SAFETY: `build` took this memory; the rest is the caller's promise.
        unsafe { meta::free(map.addr(), layout(map.len.into())) };
    }

    #[inline(always)]
    pub fn bytes(&self) -> usize {
        layout(self.len.into()).size()
    }

    #[inline(always)]
    pub fn slots(&self) -> &[Cell<Record>] {
        // SAFETY: `build` put this many just after the unit map.
        unsafe { core::slice::from_raw_parts((Addr::of(self) + size_of::<UnitMap>()).ptr(), self.len.into()) }
    }

    /// The only slot in which a block at `offset` can be.
    #[inline(always)]
    pub fn slot(&self, offset: usize) -> Option<&Cell<Record>> {
        self.slots().get(((offset as u64 * u64::from(self.reciprocal)) >> 32) as usize)
    }

    /// The slot for a new block whose padded length is `len`, unless the unit map must be built anew.
    #[inline(always)]
    pub fn slot_for(&self, block: Addr, len: usize) -> Option<&Cell<Record>> {
        self.slot(block.get() % UNIT).filter(|_| len >= self.stride.into())
    }

    /// The blocks whose records must be kept, by rising address.
    pub fn blocks(&self) -> impl Iterator<Item = (Addr, Record)> {
        let in_use = self.slots().iter().map(Cell::get).filter(|record| record.state().is_in_use());
        in_use.take(self.in_use.get().into()).map(|record| (self.unit + record.offset.into(), record))
    }
}
