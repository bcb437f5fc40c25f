//! The pools of pages, each behind a lock of its own.
//!
//! All free memory of a pool serves all its users, so there is one until threads queue for it. A span or
//! mapping stays with the pool that mapped it. Only [`PoolId::open`] and [`lock_all`] hold two locks at once.

use core::ops::Range;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::figures::Published;
use super::heuristic::AtomicUsize;
use super::{Pages, Purpose, Taken};
use crate::base::os;
use crate::base::raw::Addr;
use crate::base::sync::{Guard, Lock, MOST_SHARDS, global};

/// A pool that is open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PoolId(pub(super) u8);

#[repr(align(128))]
struct Slot {
    pages: Lock<Pages>,
    published: Published,
}

impl Slot {
    const fn new() -> Slot {
        Slot { pages: Lock::new(Pages::new()), published: Published::new() }
    }
}

global! {
    /// The others are mapped when they are opened, and never unmapped.
    static FIRST_SLOT: Slot = Slot::new();
}

/// What every thread reads, and few write.
#[repr(align(128))]
struct Table {
    /// The address of each open pool but the first.
    slots: [AtomicUsize; MOST_SHARDS],
    /// The pools up to this one are open. The first pool's lock guards changes to it, and to `assigned`.
    last_open: AtomicUsize,
    /// The pool that was last given to a shard.
    assigned: AtomicUsize,
    purges: AtomicUsize,
}

global! {
    static TABLE: Table = Table {
        slots: [const { AtomicUsize::new(0) }; MOST_SHARDS],
        last_open: AtomicUsize::new(0),
        assigned: AtomicUsize::new(0),
        purges: AtomicUsize::new(0),
    };
}

#[inline]
pub(super) fn open_count() -> usize {
    TABLE.last_open.load(Acquire) + 1
}

/// How often the pools have been purged. It wraps.
#[inline]
pub(crate) fn purge_count() -> usize {
    TABLE.purges.load(Relaxed)
}

pub(super) fn count_purge() {
    TABLE.purges.fetch_add(1, Relaxed);
}

impl PoolId {
    pub const FIRST: PoolId = PoolId(0);
    /// Only to be compared, since it may not be open.
    #[cfg(all(test, not(loom)))]
    pub const SECOND: PoolId = PoolId(1);

    pub fn all() -> impl Iterator<Item = PoolId> {
        (0..open_count()).map(|index| PoolId(index as u8))
    }

    /// The rest, from the next one on.
    pub(super) fn others(self) -> impl Iterator<Item = PoolId> {
        let count = open_count();
        (1..count).map(move |step| PoolId(((usize::from(self.0) + step) % count) as u8))
    }

    /// Opens a pool, or once there is one for each core, gives each in turn. `None` if the OS refuses.
    /// The caller holds no pool's lock.
    #[cold]
    pub fn open() -> Option<PoolId> {
        let most = os::cores().clamp(1, MOST_SHARDS);
        let _first = PoolId::FIRST.lock();
        let index = ((TABLE.assigned.load(Relaxed) + 1) % most).min(open_count());
        let pool = PoolId(index as u8);
        if index == open_count() {
            let addr = os::map(size_of::<Slot>().next_multiple_of(os::page_size()), 1, None)?;
            // SAFETY: the mapping is new, long enough, and aligned to a page.
            unsafe { addr.ptr::<Slot>().write(const { Slot::new() }) };
            TABLE.slots[index].store(addr.get(), Release);
            let mut pages = pool.lock();
            pages.descriptors.pool = pool;
            pages.apportion_holes();
            TABLE.last_open.store(index, Release);
        }
        TABLE.assigned.store(index, Relaxed);
        Some(pool)
    }

    #[inline]
    fn slot(self) -> &'static Slot {
        if self == PoolId::FIRST {
            return &FIRST_SLOT;
        }
        let addr = Addr::new(TABLE.slots[usize::from(self.0) % MOST_SHARDS].load(Acquire));
        // SAFETY: an address is stored only once its slot is written. A hint may be seen before it.
        unsafe { addr.ptr::<Slot>().as_ref() }.unwrap_or(&FIRST_SLOT)
    }

    #[inline]
    pub(super) fn published(self) -> &'static Published {
        &self.slot().published
    }

    #[inline]
    pub fn lock(self) -> Guard<'static, Pages> {
        self.slot().pages.lock()
    }

    /// Locks the pool to take from it, and tells whether the lock was taken at first.
    #[inline]
    pub fn visit(self) -> (Visit, bool) {
        let at_once = self.slot().pages.try_lock();
        let collided = at_once.is_none();
        (Visit(at_once.or_else(|| Some(self.lock()))), collided)
    }

    /// The last resort when the OS refuses this pool memory. The caller holds no pool's lock.
    #[cold]
    pub(super) fn take_from_others(self, len: usize, align: usize) -> Option<Taken> {
        self.others().find_map(|other| other.lock().take_anywhere(len, align))
    }
}

/// A pool that is locked for one span to be taken.
pub(crate) struct Visit(Option<Guard<'static, Pages>>);

impl Visit {
    /// See [`Pages::has_dirty`].
    #[inline]
    pub fn has_dirty(&self, len: usize) -> bool {
        self.0.as_ref().is_some_and(|pages| pages.has_dirty(len))
    }

    /// Like [`Pages::take`], but if that fails, it lets go of the pool and tries the others.
    #[inline(always)]
    pub fn take(&mut self, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
        self.0.as_mut()?.take(len, align, purpose).or_else(|| {
            let pool = self.0.take()?.pool();
            pool.take_from_others(len, align)
        })
    }
}

/// Every lock of this layer, held. No pool is opened meanwhile.
pub(crate) type AllPages = [Option<Guard<'static, Pages>>; MOST_SHARDS];

pub(crate) fn lock_all() -> AllPages {
    // The count is read anew for each, so it is final once the first is held.
    core::array::from_fn(|index| (index < open_count()).then(|| PoolId(index as u8).lock()))
}

/// The static data that holds addresses of mappings, lowest first.
#[allow(dead_code, reason = "only the search for lost blocks asks")]
pub(crate) fn statics() -> [Range<usize>; 2] {
    fn range_of<T>(value: &T) -> Range<usize> {
        Addr::of(value).get()..Addr::of(value).get() + size_of::<T>()
    }
    let (slot, table) = (range_of::<Slot>(&FIRST_SLOT), range_of::<Table>(&TABLE));
    if slot.start < table.start { [slot, table] } else { [table, slot] }
}
