//! Charging an arena, and its ancestors, for what its heaps hand out.

use super::{Heap, ShardId};
use crate::base::raw::{AtomicLink, Opaque, Ptr};
use crate::base::sync::{AtomicBool, AtomicUsize, Cell, Ordering::Relaxed};
use crate::engine::page::Tag;

pub(crate) const DEFAULT_PAGE_SIZE: usize = 64 << 10;

/// Why memory could not be had.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Shortfall {
    /// A charge for this many bytes would pass a ceiling. Charges count cached blocks and credit, so
    /// the limit itself may not have been reached.
    Limit(usize),
    /// The OS refused.
    Memory,
}

/// The place in the program that made an arena. Arenas from one place tend to do the same work.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub(crate) struct Site(usize);

impl Site {
    pub const THREADS: Site = Site(0);
    pub const OUTBOXES: Site = Site(1);

    #[inline]
    #[track_caller]
    pub fn of_caller() -> Site {
        Site(core::ptr::from_ref(core::panic::Location::caller()).addr())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Limits {
    Enforced,
    Waived,
}

pub(crate) struct Gauge {
    level: AtomicUsize,
    peak: AtomicUsize,
}

impl Gauge {
    const fn new() -> Gauge {
        Gauge { level: AtomicUsize::new(0), peak: AtomicUsize::new(0) }
    }

    pub fn level(&self) -> usize {
        self.level.load(Relaxed)
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    /// Starts a gauge that has not been kept so far.
    pub fn start_at(&self, level: usize) {
        self.level.store(level, Relaxed);
        self.peak.store(level, Relaxed);
    }

    pub fn forget_peak(&self) {
        self.peak.store(0, Relaxed);
    }

    /// Raises the level, and gives the new one.
    #[inline]
    pub(super) fn add(&self, bytes: usize) -> usize {
        self.level.fetch_add(bytes, Relaxed).wrapping_add(bytes)
    }

    #[inline]
    pub(super) fn sub(&self, bytes: usize) {
        self.level.fetch_sub(bytes, Relaxed);
    }

    #[inline]
    pub fn note_peak(&self, level: usize) {
        if level > self.peak() {
            self.peak.fetch_max(level, Relaxed);
        }
    }
}

/// An arena's blocks in pass-through mode. Their bytes are its account's own level.
pub(crate) struct Holdings {
    pub count: core::sync::atomic::AtomicUsize,
    pub group: Opaque,
}

// SAFETY: the first shard's lock guards the group.
unsafe impl Sync for Holdings {}

/// The part of an arena that its heaps know. Levels change only under some shard's lock, but for
/// the root's in pass-through mode.
pub(crate) struct Account {
    /// What this arena's heaps have charged.
    pub own: Gauge,
    /// The same with its descendants, if `is_gauged`.
    pub total: Gauge,
    /// The `total` above which a charge fails.
    pub ceiling: AtomicUsize,
    /// Deep arenas with no limit keep no total, so that a charge need not climb a long chain.
    /// This and `up` change only under every shard's lock.
    pub is_gauged: AtomicBool,
    /// The nearest ancestor that is gauged.
    pub up: AtomicLink<Account>,
    /// Outlives this account. This and the next two change only between two lives of a recycled arena.
    pub parent: Cell<Option<Ptr<Account>>>,
    /// The ancestor that it merges into.
    pub heir: Cell<Option<Ptr<Account>>>,
    pub page_size: Cell<usize>,
    pub site: Site,
    /// Only grows while the arena lives, so it is read with no lock.
    pub(super) heaps: AtomicLink<Heap>,
    /// What it has in place of heaps in pass-through mode.
    pub holdings: Holdings,
}

// SAFETY: its cells are written only while no other thread can reach it.
unsafe impl Sync for Account {}

impl Account {
    pub const fn new(parent: Option<Ptr<Account>>, page_size: usize, is_gauged: bool, site: Site) -> Account {
        Account {
            own: Gauge::new(),
            total: Gauge::new(),
            ceiling: AtomicUsize::new(usize::MAX),
            is_gauged: AtomicBool::new(is_gauged),
            up: AtomicLink::none(),
            parent: Cell::new(parent),
            heir: Cell::new(parent),
            page_size: Cell::new(page_size),
            site,
            heaps: AtomicLink::none(),
            holdings: Holdings { count: core::sync::atomic::AtomicUsize::new(0), group: Opaque::new() },
        }
    }

    /// An account that neither charges its parent nor borrows from it, and never merges.
    pub const fn apart_from(parent: Ptr<Account>) -> Account {
        Account { heir: Cell::new(None), ..Account::new(Some(parent), DEFAULT_PAGE_SIZE, false, Site::THREADS) }
    }

    #[inline]
    pub fn is_root(&self) -> bool {
        self.parent.get().is_none()
    }

    pub fn heaps(&self) -> impl Iterator<Item = Ptr<Heap>> + use<> {
        self.heaps.chain(|heap| &heap.next)
    }

    pub(super) fn heap_on(&self, shard: ShardId) -> Option<Ptr<Heap>> {
        self.heaps().find(|heap| heap.shard == shard)
    }

    /// The credit that a heap of this account aims to hold.
    #[inline]
    pub(super) fn slack(&self, out_bytes: usize) -> usize {
        if self.is_root() {
            (out_bytes / 16).clamp(64 << 10, 4 << 20)
        } else {
            (out_bytes / 16).clamp(2 << 10, 32 << 10)
        }
    }

    /// Counts all that is charged now as having been live.
    #[inline]
    pub fn note_peaks(&self) {
        self.own.note_peak(self.own.level());
        self.total.note_peak(self.total.level());
    }
}

impl Ptr<Account> {
    #[inline(always)]
    pub fn tag(self) -> Tag {
        Tag::of_owner(self.addr())
    }

    /// The accounts whose totals include this one, innermost first.
    #[inline]
    pub fn gauged(self) -> impl Iterator<Item = Ptr<Account>> {
        let first = if self.is_gauged.load(Relaxed) { Some(self) } else { self.up.get() };
        core::iter::successors(first, |account| account.up.get())
    }

    /// Whether a charge of `bytes` would succeed just now.
    pub fn has_room(self, bytes: usize, limits: Limits) -> bool {
        let fits = |account: Ptr<Account>| account.total.level().saturating_add(bytes) <= account.ceiling.load(Relaxed);
        limits == Limits::Waived || self.gauged().all(fits)
    }

    pub fn charge(self, bytes: usize, limits: Limits) -> bool {
        self.charge_on(None, bytes, limits)
    }

    /// The shard whose [float](super::float) stands in for the total of `account`, if one does.
    #[inline]
    pub(super) fn float_for(self, account: Ptr<Account>, shard: Option<ShardId>) -> Option<ShardId> {
        shard.filter(|_| account.is_root() && account != self && account.ceiling.load(Relaxed) == usize::MAX)
    }

    pub(super) fn charge_on(self, shard: Option<ShardId>, bytes: usize, limits: Limits) -> bool {
        for (index, account) in self.gauged().enumerate() {
            if let Some(shard) = self.float_for(account, shard) {
                shard.draw_on_float(&account, bytes);
            } else if account.total.add(bytes) > account.ceiling.load(Relaxed) && limits == Limits::Enforced {
                self.gauged().take(index + 1).for_each(|account| account.total.sub(bytes));
                return false;
            }
        }
        self.gauged().for_each(|account| account.total.note_peak(account.total.level()));
        self.own.note_peak(self.own.add(bytes));
        true
    }

    /// Moves a charge to an ancestor, whose total has it already.
    pub fn pass_charge(self, bytes: usize, heir: Ptr<Account>) {
        self.own.sub(bytes);
        let unchanged = heir.gauged().next();
        self.gauged().take_while(|&account| Some(account) != unchanged).for_each(|account| account.total.sub(bytes));
        heir.own.note_peak(heir.own.add(bytes));
    }

    /// Moves an account with no children, and its charge, under another parent. All its ancestors are
    /// gauged, and the shards of its heaps are locked.
    pub fn move_under(self, parent: Ptr<Account>) {
        let bytes = self.own.level();
        let below_root = || self.gauged().skip(1).take_while(|account| !account.is_root());
        below_root().for_each(|account| account.total.sub(bytes));
        self.parent.set(Some(parent));
        self.up.set(Some(parent));
        below_root().for_each(|account| account.total.note_peak(account.total.add(bytes)));
    }

    pub fn discharge(self, bytes: usize) {
        self.discharge_on(None, bytes);
    }

    pub(super) fn discharge_on(self, shard: Option<ShardId>, bytes: usize) {
        self.own.sub(bytes);
        for account in self.gauged() {
            self.float_for(account, shard)
                .map_or_else(|| account.total.sub(bytes), |shard| shard.add_to_float(&account, bytes));
        }
    }
}
