//! An open-addressed table of entries that is read with no lock.
//!
//! Slots are filled and never change again, and some always stay empty. So a probe ends, and while
//! the empty slot at which it ended stays empty, nothing with that hash has been added.

use core::alloc::Layout;
use core::ptr::NonNull;

use super::entry::Entry;
use crate::arena::Arena;
use crate::base::raw::Addr;
use crate::base::sync::Ordering::{Acquire, Relaxed, Release};
use crate::base::sync::{AtomicU32, AtomicUsize, Cell};
use crate::typed::{AllocError, blocks};

const FIRST_SLOTS: usize = 8;
/// Outgrown tables stay for their readers. At this rate they add only a third, and few entries are copied.
const GROWTH: usize = 4;
const EMPTY: u32 = 0;

/// The part of a hash that a table keeps, so that it grows without the values. It is never [`EMPTY`].
#[derive(Clone, Copy)]
pub(super) struct Tag(u32);

impl Tag {
    #[inline(always)]
    pub fn of(hash: u64) -> Tag {
        Tag(hash as u32 | 1 << 31)
    }
}

/// Packed, so that a slot takes 12 bytes.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Packed(Option<Entry>);

/// The entry is written once, before the tag, and is read only by those who have seen the tag.
struct Slot {
    tag: AtomicU32,
    entry: Cell<Packed>,
}

impl Slot {
    /// # Safety
    /// An acquiring load on this thread has found a tag here.
    #[inline(always)]
    unsafe fn entry(&self) -> Entry {
        // SAFETY: the entry was written before the tag.
        unsafe { self.entry.get().0.unwrap_unchecked() }
    }
}

/// The slots follow it.
#[repr(C)]
struct Head {
    /// The number of slots, less one.
    mask: usize,
    outgrown: Option<Table>,
}

/// A pointer to a table. Tables are freed only when their owner is dropped, or before they are shared.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Table(NonNull<Head>);

/// An empty slot.
#[derive(Clone, Copy)]
pub(super) struct Vacancy(usize);

impl Table {
    fn layout(slots: usize) -> Option<Layout> {
        let bytes = slots.checked_mul(size_of::<Slot>())?;
        Layout::from_size_align(bytes.checked_add(size_of::<Head>())?, align_of::<Head>()).ok()
    }

    /// An empty table to follow `outgrown`.
    pub fn after(outgrown: Option<Table>, arena: &Arena) -> Result<Table, AllocError> {
        let slots = outgrown.map_or(FIRST_SLOTS, |table| table.slots().saturating_mul(GROWTH));
        let layout = Table::layout(slots).ok_or_else(|| AllocError::overflow(arena))?;
        let head = blocks::take(arena, layout)?.cast::<Head>();
        // SAFETY: the block is new, and fits the head and the slots. A slot of zeroes is empty.
        unsafe {
            head.write(Head { mask: slots - 1, outgrown });
            head.add(1).cast::<u8>().write_bytes(0, layout.size() - size_of::<Head>());
        }
        Ok(Table(head))
    }

    /// Frees it, and gives the table that it was to follow.
    ///
    /// # Safety
    /// It is not used again.
    pub unsafe fn free(self) -> Option<Table> {
        // SAFETY: the caller's promise, and `after` took the block with this layout.
        unsafe {
            let outgrown = self.0.as_ref().outgrown;
            blocks::give(self.0.cast(), Table::layout(self.slots()).unwrap_unchecked());
            outgrown
        }
    }

    #[inline(always)]
    fn mask(self) -> usize {
        // SAFETY: the table is live, and its head never changes.
        unsafe { self.0.as_ref().mask }
    }

    #[inline(always)]
    fn slots(self) -> usize {
        self.mask() + 1
    }

    /// The most entries that it may hold.
    #[inline(always)]
    pub fn capacity(self) -> usize {
        self.slots() / 4 * 3
    }

    /// The index wraps.
    #[inline(always)]
    fn slot(&self, index: usize) -> &Slot {
        // SAFETY: the table is live, and has that many slots.
        unsafe { self.0.add(1).cast::<Slot>().add(index & self.mask()).as_ref() }
    }

    /// The entry with this tag that `matches`, or else the slot for it.
    #[inline(always)]
    pub fn probe(self, tag: Tag, mut matches: impl FnMut(Entry) -> bool) -> Result<Entry, Vacancy> {
        let mut index = tag.0 as usize;
        loop {
            let slot = self.slot(index);
            let found = slot.tag.load(Acquire);
            if found == tag.0 {
                // SAFETY: the tag was just acquired.
                let entry = unsafe { slot.entry() };
                if matches(entry) {
                    return Ok(entry);
                }
            } else if found == EMPTY {
                return Err(Vacancy(index));
            }
            index = index.wrapping_add(1);
        }
    }

    /// The answer lasts while the shard's lock is held.
    #[inline(always)]
    pub fn is_still(self, vacancy: Vacancy) -> bool {
        self.slot(vacancy.0).tag.load(Relaxed) == EMPTY
    }

    /// Publishes an entry.
    ///
    /// # Safety
    /// The entry has been written, and lasts as long as the table. The slot is empty, the table is
    /// below its capacity, and no other thread is filling it.
    #[inline(always)]
    pub unsafe fn fill(self, vacancy: Vacancy, tag: Tag, entry: Entry) {
        let slot = self.slot(vacancy.0);
        slot.entry.set(Packed(Some(entry)));
        slot.tag.store(tag.0, Release);
    }

    /// Copies every entry of the table that it is to follow.
    ///
    /// # Safety
    /// It is empty, and not yet shared.
    pub unsafe fn inherit(self) {
        // SAFETY: the table is live.
        let Some(outgrown) = (unsafe { self.0.as_ref().outgrown }) else { return };
        for (tag, entry) in outgrown.entries() {
            if let Err(vacancy) = self.probe(tag, |_| false) {
                // SAFETY: the caller's promise, and this table is the larger.
                unsafe { self.fill(vacancy, tag, entry) };
            }
        }
    }

    pub fn entries(self) -> impl Iterator<Item = (Tag, Entry)> {
        (0..self.slots()).filter_map(move |index| {
            let slot = self.slot(index);
            let tag = slot.tag.load(Acquire);
            // SAFETY: the tag was just acquired.
            (tag != EMPTY).then(|| (Tag(tag), unsafe { slot.entry() }))
        })
    }
}

/// The newest table of a shard, if it has one.
pub(super) struct Newest(AtomicUsize);

impl Newest {
    pub const fn none() -> Newest {
        Newest(AtomicUsize::new(0))
    }

    #[inline(always)]
    pub fn get(&self) -> Option<Table> {
        NonNull::new(Addr::new(self.0.load(Acquire)).ptr()).map(Table)
    }

    pub fn publish(&self, table: Table) {
        self.0.store(Addr::of(table.0.as_ptr()).get(), Release);
    }
}
