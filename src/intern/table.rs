//! An open-addressed table of entries that is read with no lock.
//!
//! Slots are filled and never change again, and some always stay empty. So a probe ends, and while
//! the empty slot at which it ended stays empty, nothing with that hash has been added.

use core::alloc::Layout;
use core::ptr::NonNull;

use super::entry::Entry;
use crate::raw::Addr;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU32, AtomicUsize};
use crate::{AllocError, Arena, typed};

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

/// A tag for each slot follows it, and then an entry for each.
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
        let bytes = slots.checked_mul(size_of::<AtomicU32>() + size_of::<AtomicUsize>())?;
        Layout::from_size_align(bytes.checked_add(size_of::<Head>())?, align_of::<Head>()).ok()
    }

    /// An empty table to follow `outgrown`.
    pub fn after(outgrown: Option<Table>, arena: &Arena) -> Result<Table, AllocError> {
        let slots = outgrown.map_or(FIRST_SLOTS, |table| table.slots().saturating_mul(GROWTH));
        let layout = Table::layout(slots).ok_or_else(|| AllocError::overflow(arena))?;
        let head = typed::take(arena, layout)?.cast::<Head>();
        // SAFETY: the block is new, and fits the head and the slots. Zero is a valid atomic.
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
            typed::give(self.0.cast(), Table::layout(self.slots()).unwrap_unchecked());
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

    /// The tag and the entry of a slot. The index wraps.
    #[inline(always)]
    fn slot(&self, index: usize) -> (&AtomicU32, &AtomicUsize) {
        let index = index & self.mask();
        // SAFETY: the table is live, and has this layout. An even number of tags leaves the entries aligned.
        unsafe {
            let tags = self.0.add(1).cast::<AtomicU32>();
            (tags.add(index).as_ref(), tags.add(self.slots()).cast::<AtomicUsize>().add(index).as_ref())
        }
    }

    /// # Safety
    /// This thread has seen the slot's tag, by an acquiring load or under the shard's lock.
    #[inline(always)]
    unsafe fn entry(self, index: usize) -> Entry {
        // SAFETY: the entry was stored before the tag.
        unsafe { Entry::at(Addr::new(self.slot(index).1.load(Relaxed))) }
    }

    /// The entry with this tag that `matches`, or else the slot for it.
    #[inline(always)]
    pub fn probe(self, tag: Tag, mut matches: impl FnMut(Entry) -> bool) -> Result<Entry, Vacancy> {
        let mut index = tag.0 as usize;
        loop {
            let found = self.slot(index).0.load(Acquire);
            if found == tag.0 {
                // SAFETY: the tag was just acquired.
                let entry = unsafe { self.entry(index) };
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
        self.slot(vacancy.0).0.load(Relaxed) == EMPTY
    }

    /// Publishes an entry.
    ///
    /// # Safety
    /// The entry has been written, and lasts as long as the table. The slot is empty, the table is
    /// below its capacity, and no other thread is filling it.
    #[inline(always)]
    pub unsafe fn fill(self, vacancy: Vacancy, tag: Tag, entry: Entry) {
        let slot = self.slot(vacancy.0);
        slot.1.store(Addr::of(entry.value::<u8>()).get(), Relaxed);
        slot.0.store(tag.0, Release);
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
            let tag = self.slot(index).0.load(Acquire);
            // SAFETY: the tag was just acquired.
            (tag != EMPTY).then(|| (Tag(tag), unsafe { self.entry(index) }))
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
