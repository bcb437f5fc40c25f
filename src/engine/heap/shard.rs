//! The locks that heaps live under.
//!
//! Each thread is assigned a shard, so threads seldom meet at a lock or share a slab.

use core::num::NonZeroUsize;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicUsize;

use once_cell::race::OnceNonZeroUsize;

use super::contention::Contention;
use super::purge::Queue;
use super::retired::RetiredSlabs;
use super::{Account, Heap, HeapRef};
use crate::base::os;
use crate::base::raw::{Addr, Opaque, Ptr};
use crate::base::sync::{Cell, Guard, Lock, MOST_SHARDS, Ordering, global};
use crate::engine::page::Span;
use crate::engine::page::backlog::Share;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ShardId(pub(super) u8);

/// A set of shards, which yields them in the order in which they are locked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ShardSet(u128);

impl ShardSet {
    #[inline]
    pub fn of(shard: ShardId) -> ShardSet {
        ShardSet(0).with(shard)
    }

    pub fn all() -> ShardSet {
        ShardId::all().fold(ShardSet(0), ShardSet::with)
    }

    #[inline]
    pub fn with(self, shard: ShardId) -> ShardSet {
        ShardSet(self.0 | 1 << shard.index())
    }

    #[inline]
    pub fn includes(self, other: ShardSet) -> bool {
        other.0 & !self.0 == 0
    }
}

impl Iterator for ShardSet {
    type Item = ShardId;

    #[inline]
    fn next(&mut self) -> Option<ShardId> {
        let shard = (self.0 != 0).then(|| ShardId(self.0.trailing_zeros() as u8))?;
        self.0 &= self.0 - 1;
        Some(shard)
    }
}

pub(crate) struct Shard {
    /// The heap for the allocator's own records. Its `shard` field means nothing.
    pub(super) meta: Heap,
    /// The root arena's heap, which would otherwise be sought in a long chain.
    root: Option<Ptr<Heap>>,
    pub(super) retired: RetiredSlabs,
    pub(super) queue: Queue,
    pub contention: Contention,
    pub caches: CacheLists,
}

/// What the caches keep under a shard's lock.
pub(crate) struct CacheLists {
    pub empty: Opaque,
    pub spare: Opaque,
    pub spare_count: usize,
    pub active: Opaque,
    pub idle: Opaque,
    /// The bytes that the active and idle ones have room for.
    pub room: Cell<usize>,
    pub share: Share,
}

#[repr(align(128))]
struct Slot {
    shard: Lock<Shard>,
    /// The number of threads assigned. It only spreads the load.
    threads: AtomicUsize,
}

global! {
    static SHARDS: [Slot; MOST_SHARDS] = [const {
        let meta = Heap::new(None, ShardId(0));
        let caches = CacheLists {
            empty: Opaque::new(),
            spare: Opaque::new(),
            spare_count: 0,
            active: Opaque::new(),
            idle: Opaque::new(),
            room: Cell::new(0),
            share: Share::new(),
        };
        let (retired, queue) = (RetiredSlabs::new(), Queue::new());
        let shard = Shard { meta, root: None, retired, queue, contention: Contention::new(), caches };
        Slot { shard: Lock::new(shard), threads: AtomicUsize::new(0) }
    }; MOST_SHARDS];
}

impl ShardId {
    pub const FIRST: ShardId = ShardId(0);

    /// The shards in use: four for each core.
    pub fn all() -> impl Iterator<Item = ShardId> {
        static COUNT: OnceNonZeroUsize = OnceNonZeroUsize::new();
        let count = || NonZeroUsize::new(os::cores().saturating_mul(4).min(MOST_SHARDS)).unwrap_or(NonZeroUsize::MIN);
        (0..COUNT.get_or_init(count).get() as u8).map(ShardId)
    }

    /// Assigns the calling thread the shard with the fewest threads.
    pub fn join() -> ShardId {
        loop {
            let load = |id: ShardId| (id.slot().threads.load(Ordering::Relaxed), id.0);
            let (threads, id) = ShardId::all().map(load).min().unwrap_or_default();
            let count = &ShardId(id).slot().threads;
            if count.compare_exchange(threads, threads + 1, Ordering::Relaxed, Ordering::Relaxed).is_ok() {
                return ShardId(id);
            }
        }
    }

    pub fn leave(self) {
        self.slot().threads.fetch_sub(1, Ordering::Relaxed);
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0) % MOST_SHARDS
    }

    #[inline]
    fn slot(self) -> &'static Slot {
        &SHARDS[self.index()]
    }

    #[inline]
    pub fn lock(self) -> Locked {
        Locked { guard: self.slot().shard.lock(), id: self }
    }

    pub(super) fn try_lock(self) -> Option<Locked> {
        Some(Locked { guard: self.slot().shard.try_lock()?, id: self })
    }

    /// The shard that `span` was on a moment ago.
    #[inline]
    pub(super) fn of(span: Ptr<Span>) -> ShardId {
        ShardId(span.shard.load(Ordering::Acquire))
    }
}

/// A locked shard.
pub(crate) struct Locked {
    guard: Guard<'static, Shard>,
    pub id: ShardId,
}

impl Deref for Locked {
    type Target = Shard;

    #[inline(always)]
    fn deref(&self) -> &Shard {
        &self.guard
    }
}

impl DerefMut for Locked {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Shard {
        &mut self.guard
    }
}

impl Locked {
    /// Locks the shard that `span` is on.
    #[inline]
    pub(super) fn for_span(span: Ptr<Span>) -> Locked {
        loop {
            let shard = ShardId::of(span).lock();
            if ShardId::of(span) == shard.id {
                return shard;
            }
        }
    }

    /// Whether another thread may be parked, waiting for this shard.
    pub(super) fn is_wanted(&self) -> bool {
        self.guard.is_wanted()
    }

    #[inline]
    pub(super) fn meta_heap(&self) -> Ptr<Heap> {
        // SAFETY: shards are static.
        unsafe { Ptr::at(Addr::of(&self.meta)) }
    }

    /// The heap of a span that is in use on this shard.
    #[inline]
    pub(super) fn heap_of(&self, span: Ptr<Span>) -> Ptr<Heap> {
        span.heap_ref().get().map_or_else(|| self.meta_heap(), |heap_ref| heap_ref.heap.get())
    }

    #[inline]
    pub fn find_heap(&self, account: Ptr<Account>) -> Option<Ptr<Heap>> {
        if account.is_root() { self.root } else { account.heap_on(self.id) }
    }

    /// The heap on this shard of `account`, which is alive.
    pub fn heap_for(&mut self, account: Ptr<Account>) -> Option<Ptr<Heap>> {
        if let Some(heap) = self.find_heap(account) {
            return Some(heap);
        }
        let heap = self.make(Heap::new(Some(account), self.id))?;
        let Some(heap_ref) = self.make(HeapRef { heap: Cell::new(heap) }) else {
            // SAFETY: the heap was made here and never shared.
            unsafe { self.unmake(heap) };
            return None;
        };
        heap.heap_ref.set(Some(heap_ref));
        self.register(heap, account);
        Some(heap)
    }

    /// The bytes of the slabs and spans of the allocator's own records.
    pub fn meta_bytes(&self) -> usize {
        self.meta.reserved.get()
    }

    /// Gives the retired slabs to the page layer.
    pub fn free_retired(&mut self) {
        self.retired.shrink_to(0);
    }

    /// Makes `heap` the one that `account` has on this shard.
    pub(super) fn register(&mut self, heap: Ptr<Heap>, account: Ptr<Account>) {
        account.heaps.push(heap, &heap.next);
        if account.is_root() {
            self.root = Some(heap);
        }
    }
}

/// Every shard, locked. No heap changes while this exists.
pub(crate) struct AllShards([Option<Locked>; MOST_SHARDS]);

impl AllShards {
    pub fn lock() -> AllShards {
        let mut ids = ShardId::all();
        AllShards(core::array::from_fn(|_| ids.next().map(ShardId::lock)))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Locked> {
        self.0.iter().flatten()
    }
}
