//! Batches of blocks between a cache and the heaps.

use super::{Activity, Batch, Cache, State, TABLED_MAX, sizing};
use crate::base::corruption::{Checked, ensure};
use crate::base::os::ThreadId;
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Class;
use crate::engine::heap::{self, Account, AllShards, Fill, Heap, Limits, Locked, Shortfall};
use crate::engine::page::UNIT;

/// Blocks up to this size often share a pair of cache lines with a neighbour.
const SHARES_LINES: usize = 128;
const DIRECT_FREES: u8 = 64;

/// What the cache's owner does.
impl Cache {
    /// Locks the cache's home, and gives its heap. The cache is thawed, unless its arena is over a
    /// limit: blocks that went in and out of it would then never be judged.
    #[inline]
    pub fn lock_home(&self) -> (Locked, Ptr<Heap>) {
        let shard = self.home.lock();
        let Some(heap) = self.heap.get() else { crate::base::os::fatal(format_args!("a spare cache was used")) };
        (if self.is_frozen() { self.reopen(shard, heap) } else { shard }, heap)
    }

    #[cold]
    fn reopen(&self, mut shard: Locked, heap: Ptr<Heap>) -> Locked {
        let (evicted, is_over_limit) = (self.state.get() >= State::Evicted, self.state.get() == State::OverLimit);
        if evicted && !is_over_limit {
            drop(shard);
            // SAFETY: the caller is the owner.
            unsafe { self.drain() };
            shard = self.home.lock();
        }
        if evicted {
            heap.return_credit();
        }
        let stays_out = evicted && heap.is_overdrawn();
        if !(stays_out && is_over_limit) {
            self.thaw(&shard);
            if stays_out {
                self.evict(&shard);
                self.state.set(State::OverLimit);
            }
        }
        shard
    }

    fn thaw(&self, home: &Locked) {
        self.stacked.get().for_each(|class| self.thaw_bin(class));
        self.state.set(State::Open);
        // SAFETY: caches are only ever made in place, and leave the lists before they are freed.
        home.caches.set(unsafe { Ptr::at(Addr::of(self)) }, Activity::Active);
    }

    /// Takes a block after a pop has failed, and more for the pops to come.
    pub fn refill(&self, class: Class, limits: Limits) -> Result<Addr, Shortfall> {
        let (mut shard, heap) = self.lock_home();
        let bin = self.bin(class);
        if let Some(block) = bin.pop() {
            return Ok(block);
        }
        if !class.is_small() {
            return shard.take_span(heap, class.size(), UNIT, Fill::Anything, limits).map(|block| block.addr);
        }
        let batch = usize::from(bin.batch.get()).max(sizing::first_batch(class));
        if self.is_frozen() || self.make_room(&mut shard, class, batch) == 0 {
            return shard.take_small(heap, class, limits).map(|block| block.addr);
        }
        bin.fill(batch, |slots| shard.take(heap, class, slots, limits))?;
        self.emptied.set(self.emptied.get().with(class));
        bin.batch.set(sizing::next_batch(class, batch) as u16);
        bin.pop().ok_or(Shortfall::Memory)
    }

    /// Frees a block of this cache's arena after a push has failed.
    ///
    /// # Safety
    /// The block is live, of `class`, and not used again.
    pub unsafe fn overflow(&self, class: Class, block: Addr) {
        let (mut shard, _) = self.lock_home();
        let bin = self.bin(class);
        if bin.push(block) {
            // It had only been frozen.
            return;
        }
        let has_run_empty = self.emptied.replace(self.emptied.get().without(class)).contains(class);
        let is_kept = !self.is_frozen() && !self.frees_directly(class);
        let room = if is_kept { self.make_room_for_a_free(&mut shard, class, has_run_empty) } else { 0 };
        if bin.push(block) {
            return;
        }
        let mut load = Batch::new();
        let leaving = if room == 0 {
            load.copy(&[block])
        } else {
            // SAFETY: the caller is the owner.
            let blocks = unsafe { bin.blocks() };
            let leaving;
            if has_run_empty || class.size() > TABLED_MAX {
                leaving = load.copy(&blocks[..room.div_ceil(2)]);
                bin.note_taken(leaving.len());
                bin.thaw(0);
            } else {
                // The thread is only freeing, so nothing is worth moving down to keep.
                leaving = load.copy(&blocks[room.saturating_sub(sizing::MOST_BATCH)..]);
                bin.forget_newest(leaving.len());
            }
            let pushed = bin.push(block);
            debug_assert!(pushed);
            leaving
        };
        // SAFETY: the blocks were freed, and have left the bin.
        unsafe { heap::give_all(shard, class, leaving, &self.in_transit) };
    }

    /// Gives back, ahead of the cache's retirement, the blocks that came from its home.
    /// Under one lock, that changes no live figure.
    pub fn flush_local(&self) {
        let mut shard = self.home.lock();
        if self.state.get() >= State::Evicted {
            return;
        }
        if self.is_frozen() {
            self.thaw(&shard);
        }
        for class in self.stacked.get() {
            // SAFETY: the blocks were freed, and all but the strays leave the bin.
            self.bin(class)
                .filter_blocks(|blocks| unsafe { shard.give_own(class, blocks) }.map_or(0, |(strays, _)| strays));
        }
    }

    /// Empties the bins of large blocks, which are dear to keep and cheap to fill again.
    pub fn flush_large(&self) {
        let (mut shard, mut batch) = (self.lock_home().0, Batch::new());
        for class in self.stacked.get().filter(|class| class.size() > TABLED_MAX) {
            let bin = self.bin(class);
            if !self.is_frozen() && bin.len() > 0 {
                // SAFETY: the caller is the owner. The blocks were freed, and leave the bin.
                unsafe {
                    let leaving = batch.copy(bin.blocks());
                    bin.note_taken(leaving.len());
                    self.thaw_bin(class);
                    heap::give_all(shard, class, leaving, &self.in_transit);
                }
                shard = self.lock_home().0;
            }
        }
    }

    fn frees_directly(&self, class: Class) -> bool {
        let frees_directly = self.direct_frees.get() > 0 && class.size() <= SHARES_LINES && self.bin(class).room() == 0;
        self.direct_frees.set(self.direct_frees.get() - u8::from(frees_directly));
        frees_directly
    }

    /// Readies a cache that has just been opened to be a new thread's root cache.
    pub fn init_for_thread(&self, home: &Locked, thread: Option<ThreadId>) {
        self.thread.set(thread);
        self.direct_frees.set(DIRECT_FREES);
        if !self.is_frozen() {
            let tiny = self.stacked.get().take_while(|class| class.size() <= SHARES_LINES);
            tiny.for_each(|class| self.give_up_room(class));
            home.caches.recount(self);
        }
    }
}

/// What any thread may do that holds the tree lock, which keeps caches alive and thieves apart.
impl Cache {
    /// Makes pops and pushes fail until the owner next locks the cache's home, which the caller has locked.
    pub fn freeze(&self, _home: &Locked) {
        self.state.set(self.state.get().max(State::Frozen));
        self.stacked.get().for_each(|class| self.bin(class).freeze());
    }

    /// Freezes the cache, and has its owner drain it if the owner comes before the thief.
    pub fn evict(&self, home: &Locked) {
        self.freeze(home);
        self.state.set(self.state.get().max(State::Evicted));
    }

    /// Gives the blocks of a frozen cache back to the heaps. It stops if the owner thaws it.
    ///
    /// # Safety
    /// Since [`Self::freeze`], there has been a heavy fence or the cache has had no other owner
    /// than the caller.
    pub unsafe fn drain(&self) {
        let mut shard = self.home.lock();
        let mut load = Batch::new();
        for class in self.stacked.get() {
            let bin = self.bin(class);
            while self.is_frozen() && bin.len() > 0 {
                // SAFETY: the bin is still frozen; the rest is the caller's promise.
                let blocks = load.copy(unsafe { bin.blocks() });
                bin.note_taken(blocks.len());
                // SAFETY: the blocks were freed, and have left the bin.
                unsafe { heap::give_all(shard, class, blocks, &self.in_transit) };
                shard = self.home.lock();
            }
        }
    }

    /// Gives all the blocks of a cache back to its home. This one needs no tree lock.
    ///
    /// # Safety
    /// The cache will never have an owner again, and its arena has no other heap.
    pub unsafe fn drain_local(&self, home: &mut Locked) {
        let mut load = Batch::new();
        for class in self.stacked.get() {
            while self.bin(class).len() > 0 {
                // SAFETY: nothing pops. The blocks were freed, and leave the bin.
                unsafe {
                    let blocks = load.copy(self.bin(class).blocks());
                    self.bin(class).note_taken(blocks.len());
                    let strays = home.give_own(class, blocks);
                    debug_assert!(strays.is_none());
                }
            }
        }
    }

    /// Empties a cache that has no owner, and whose blocks are about to be freed with their heap.
    pub fn forget(&self, home: &Locked) {
        self.stacked.get().map(|class| self.bin(class)).for_each(|bin| bin.note_taken(bin.len()));
        self.thaw(home);
    }

    /// Checks the blocks of a cache, if it is frozen.
    ///
    /// # Safety
    /// As for [`Self::drain`].
    pub unsafe fn verify(&self, shards: &AllShards, account: Ptr<Account>) -> Checked {
        ensure(self.tag() == account.tag(), "a cache has another arena's tag", Addr::of(self))?;
        let mut load = Batch::new();
        self.stacked.get().filter(|_| self.is_frozen()).try_for_each(|class| {
            // SAFETY: the bin is frozen; the rest is the caller's promise.
            let blocks = unsafe { self.bin(class).blocks() };
            for start in (0..blocks.len()).step_by(sizing::MOST_BATCH) {
                let sorted = load.copy(&blocks[start..]);
                sorted.sort_unstable();
                let within = sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| &pair[0]);
                let later = || blocks[start + sorted.len()..].iter().find(|block| sorted.binary_search(block).is_ok());
                within.or_else(later).map_or(Ok(()), |&block| ensure(false, "a block was freed twice", block))?;
            }
            // SAFETY: a block is pushed only after its segment's table has been read.
            blocks.iter().try_for_each(|&block| unsafe { shards.verify_cached(account, class, block) })
        })
    }
}
