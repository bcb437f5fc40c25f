//! Where caches come from and go to.

use super::{Activity, Cache, InHeap, Role, sizing};
use crate::base::raw::{Addr, List, Ptr};
use crate::base::sync::Ordering;
use crate::engine::heap::{Account, CacheLists, Heap, Locked, Site};
use crate::engine::page::Tag;

const MOST_SPARES: usize = 16;

impl CacheLists {
    /// A shard's empty caches. They keep their stacks and some of their batch sizes, because the next
    /// thread, or arena from the same site, is likely to do the same work as the last.
    fn spares(&self) -> &List<InHeap> {
        // SAFETY: this is the only use of the field.
        unsafe { self.spare.as_list() }
    }

    fn take_spare(&mut self, site: Site) -> Option<Ptr<Cache>> {
        let cache = self.spares().iter().find(|cache| cache.site.get() == site)?;
        self.spares().remove(cache);
        self.spare_count -= 1;
        Some(cache)
    }
}

impl Heap {
    /// The caches that refill from this heap.
    #[inline(always)]
    pub fn caches(&self) -> &List<InHeap> {
        // SAFETY: this is the only use of the field.
        unsafe { self.cache_list.as_list() }
    }
}

/// Who has a cache: a number that no two running threads share, or one of the constants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CacheOwner(usize);

static FORKS: core::sync::atomic::AtomicU8 = core::sync::atomic::AtomicU8::new(0);

impl CacheOwner {
    const NOBODY: CacheOwner = CacheOwner(0);
    /// The cache is a thread's own or an arena's primary one, and is never claimed.
    const RESERVED: CacheOwner = CacheOwner(1);

    /// The thread with a record, of at least 256 bytes, at this address.
    pub fn at(thread_local: Addr) -> CacheOwner {
        CacheOwner(thread_local.get() + usize::from(FORKS.load(Ordering::Relaxed)))
    }

    /// In a forked child a new thread may get the address of one that is gone, whose caches were
    /// left in the middle of a pop.
    #[cfg(unix)]
    pub fn note_fork() {
        FORKS.fetch_add(1, Ordering::Relaxed);
    }
}

pub(crate) enum Claim {
    New(Ptr<Cache>),
    /// The owner had this one already.
    Held(Ptr<Cache>),
}

impl Locked {
    /// This shard's copy of [`Cache::none`]. A failed pop writes to it, so not all threads should share one.
    pub fn empty_cache(&mut self) -> Option<Ptr<Cache>> {
        // SAFETY: this is the only use of the field.
        let link = |shard: &Locked| unsafe { shard.caches.empty.as_link::<Cache>() }.get();
        let cache = link(self).or_else(|| self.make(Cache::new(self.id)));
        // SAFETY: as above.
        unsafe { self.caches.empty.as_link() }.set(cache);
        cache
    }

    /// A cache of `account` with its home here, which no other thread can claim.
    pub fn open_cache(&mut self, account: Ptr<Account>, role: Role) -> Option<Ptr<Cache>> {
        let heap = self.heap_for(account)?;
        self.open_cache_of(heap, role)
    }

    /// The same for a heap on this shard. Its arena may be merging, and then must not be searched for heaps.
    pub(super) fn open_cache_of(&mut self, heap: Ptr<Heap>, role: Role) -> Option<Ptr<Cache>> {
        let account = heap.account()?;
        let site = if role == Role::Outbox { Site::OUTBOXES } else { account.site };
        let cache = self.caches.take_spare(site).or_else(|| self.make(Cache::new(self.id)))?;
        if role == Role::Outbox {
            cache.outbox_tag.set(account.tag())
        } else {
            cache.tag.set(account.tag())
        }
        cache.heap.set(Some(heap));
        cache.role.set(role);
        cache.site.set(site);
        cache.reserve();
        heap.caches().push_back(cache);
        self.caches.set(cache, Activity::Active);
        if heap.is_overdrawn() {
            cache.evict(self);
        }
        Some(cache)
    }

    /// An idle cache of `account`, or a new one, which no other thread can claim.
    pub fn reserve_cache(&mut self, account: Ptr<Account>) -> Option<Ptr<Cache>> {
        let heap = self.heap_for(account)?;
        let idle = heap.caches().iter().find(|cache| cache.owner.load(Ordering::Acquire) == CacheOwner::NOBODY.0);
        idle.inspect(|cache| cache.reserve()).or_else(|| self.open_cache(account, Role::Arena))
    }

    /// A cache of `account` for `owner`: one that it has, or an idle one, or a new one.
    pub fn claim_cache(&mut self, account: Ptr<Account>, owner: CacheOwner) -> Option<Claim> {
        let heap = self.heap_for(account)?;
        let held = heap.caches().iter().find(|cache| cache.owner.load(Ordering::Acquire) == owner.0);
        held.map(Claim::Held).or_else(|| {
            let cache = self.reserve_cache(account)?;
            cache.owner.store(owner.0, Ordering::Relaxed);
            Some(Claim::New(cache))
        })
    }

    /// Gives up a cache that has its home here. Whatever it still holds is forgotten.
    ///
    /// # Safety
    /// The cache is not used again, and the caller holds the tree's part for this shard.
    pub unsafe fn close_cache(&mut self, cache: Ptr<Cache>) {
        cache.forget(self);
        cache.tag.set(Tag::NEVER);
        cache.outbox_tag.set(Tag::NEVER);
        cache.heap.take().into_iter().for_each(|heap| heap.caches().remove(cache));
        cache.strange_visits.set(0);
        cache.thread.set(None);
        cache.direct_frees.set(0);
        self.caches.set(cache, Activity::Unlisted);
        for bin in cache.stacked.get().map(|class| cache.bin(class)) {
            bin.batch.set(bin.batch.get() / 2);
        }
        self.caches.spares().push_front(cache);
        self.caches.spare_count += 1;
        self.keep_spare_caches(MOST_SPARES);
    }

    /// Gives the spare caches and the retired slabs to the page layer.
    pub fn free_spares(&mut self) {
        self.keep_spare_caches(0);
        self.free_retired();
    }

    fn keep_spare_caches(&mut self, count: usize) {
        while let Some(cache) = self.caches.spares().last().filter(|_| self.caches.spare_count > count) {
            self.caches.spares().remove(cache);
            self.caches.spare_count -= 1;
            // SAFETY: a cache and its stacks are made on its home, and nothing else leads to a spare.
            unsafe {
                for bin in cache.stacked.get().map(|class| cache.bin(class)) {
                    let class = sizing::stack_class(usize::from(bin.slots.get()));
                    bin.stack().into_iter().for_each(|stack| self.give_meta(class, stack));
                }
                self.unmake(cache);
            }
        }
    }
}

impl Cache {
    /// Keeps other threads from claiming this cache. Its home is locked.
    #[inline]
    pub(super) fn reserve(&self) {
        self.owner.store(CacheOwner::RESERVED.0, Ordering::Relaxed);
    }

    /// Lets another thread claim this cache, with its blocks.
    #[inline]
    pub fn make_idle(&self) {
        self.owner.store(CacheOwner::NOBODY.0, Ordering::Release);
    }
}
