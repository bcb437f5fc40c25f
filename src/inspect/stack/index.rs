//! A hash table that only grows, and is read without a lock.

use core::alloc::Layout;
use core::sync::atomic::{AtomicUsize, Ordering};

use crate::base::os::AtomicU64;
use crate::base::raw::{Addr, AtomicLink, Ptr};
use crate::base::sync::{Guard, Lock};
use crate::engine::heap::meta;
use crate::engine::thread;

const FIRST_SLOTS: usize = 256;

static WRITING: Lock<()> = Lock::new(());

/// The right to add to any index.
pub(crate) struct Writing {
    _guard: Guard<'static, ()>,
}

pub(super) fn lock() -> Writing {
    Writing { _guard: WRITING.lock() }
}

/// Memory of the allocator's own that is never freed.
pub(super) fn alloc_permanent(layout: Layout) -> Option<Addr> {
    meta::alloc(thread::with(|thread| thread.shard()), layout)
}

/// Empty while its key is zero. It is written once, the key last.
struct Slot {
    key: AtomicUsize,
    value: AtomicU64,
}

/// At most half full. A table that has been outgrown stays, for the readers still in it.
struct Table {
    slots: &'static [Slot],
}

impl Table {
    fn new(len: usize) -> Option<Ptr<Table>> {
        let (layout, offset) = Layout::new::<Table>().extend(Layout::array::<Slot>(len).ok()?).ok()?;
        let block = alloc_permanent(layout)?;
        let slots = (block + offset).ptr::<Slot>();
        // SAFETY: the block is new, fits both parts and is never freed. Zeroes are empty slots.
        unsafe {
            slots.write_bytes(0, len);
            Some(Ptr::write(block, Table { slots: core::slice::from_raw_parts(slots, len) }))
        }
    }
}

/// The slots of an index at one moment. It may lack what has been added since.
#[derive(Clone, Copy)]
pub(super) struct View(&'static [Slot]);

impl View {
    /// The first value under `key` that `accept` takes, or else the empty slot that ends the search.
    #[inline(always)]
    fn probe(self, key: usize, accept: impl Fn(u64) -> bool) -> Result<u64, &'static Slot> {
        let mut at = ((key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize;
        loop {
            // SAFETY: the length is a power of two.
            let slot = unsafe { self.0.get_unchecked(at & (self.0.len() - 1)) };
            match slot.key.load(Ordering::Acquire) {
                0 => return Err(slot),
                found if found == key && accept(slot.value.load(Ordering::Relaxed)) => {
                    return Ok(slot.value.load(Ordering::Relaxed));
                }
                _ => at = at.wrapping_add(1),
            }
        }
    }

    #[inline(always)]
    pub fn find(self, key: usize, accept: impl Fn(u64) -> bool) -> Option<u64> {
        self.probe(key, accept).ok()
    }

    fn put(self, key: usize, value: u64) {
        if let Err(slot) = self.probe(key, |_| false) {
            slot.value.store(value, Ordering::Relaxed);
            slot.key.store(key, Ordering::Release);
        }
    }
}

/// Values under keys other than zero. A key may have several.
pub(super) struct Index {
    table: AtomicLink<Table>,
    len: AtomicUsize,
}

impl Index {
    pub const fn new() -> Index {
        Index { table: AtomicLink::none(), len: AtomicUsize::new(0) }
    }

    #[inline(always)]
    pub fn view(&self) -> View {
        static EMPTY: [Slot; 1] = [Slot { key: AtomicUsize::new(0), value: AtomicU64::new(0) }];
        View(self.table.get().map_or(&EMPTY, |table| table.slots))
    }

    pub fn len(&self, _: &Writing) -> usize {
        self.len.load(Ordering::Relaxed)
    }

    /// `None` if there is no memory.
    pub fn add(&self, writing: &Writing, key: usize, value: u64) -> Option<()> {
        let (len, View(old)) = (self.len(writing) + 1, self.view());
        if len > old.len() / 2 {
            let table = Table::new((old.len() * 2).max(FIRST_SLOTS))?;
            let entries = old.iter().map(|slot| (slot.key.load(Ordering::Relaxed), slot.value.load(Ordering::Relaxed)));
            entries.filter(|&(key, _)| key != 0).for_each(|(key, value)| View(table.slots).put(key, value));
            self.table.set(Some(table));
        }
        self.view().put(key, value);
        self.len.store(len, Ordering::Relaxed);
        Some(())
    }
}
