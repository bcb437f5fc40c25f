//! Batches of blocks between a cache and the heaps.

use super::{Cache, Load, Rest, sizing};
use crate::class::Class;
use crate::corruption::{Checked, ensure};
use crate::heap::{self, Account, AllShards, Fill, Heap, Limits, Locked, Shortfall};
use crate::page::UNIT;
use crate::raw::{Addr, Ptr};

/// What the cache's owner does.
impl Cache {
    /// Locks the cache's home, and gives its heap. The cache is thawed, unless its arena is over a
    /// limit: blocks that went in and out of it would then never be judged.
    #[inline]
    pub fn lock_home(&self) -> (Locked, Ptr<Heap>) {
        let shard = self.home.lock();
        let Some(heap) = self.heap.get() else { crate::os::fatal(format_args!("a spare cache was used")) };
        (if self.frozen.get() { self.wake(shard, heap) } else { shard }, heap)
    }

    #[cold]
    fn wake(&self, mut shard: Locked, heap: Ptr<Heap>) -> Locked {
        let evicted = self.evicted.get();
        if evicted {
            drop(shard);
            // SAFETY: the caller is the owner.
            unsafe { self.drain() };
            shard = self.home.lock();
            heap.return_credit();
        }
        self.thaw(&shard);
        if evicted && heap.is_overdrawn() {
            self.evict(&shard);
        }
        shard
    }

    fn thaw(&self, home: &Locked) {
        self.stacked.get().for_each(|class| self.thaw_bin(class));
        self.frozen.set(false);
        self.evicted.set(false);
        // SAFETY: caches are only ever made in place, and leave the roster before they are freed.
        home.roster.set(unsafe { Ptr::at(Addr::of(self)) }, Rest::Awake);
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
        if self.frozen.get() || self.make_room(&mut shard, class, batch) == 0 {
            return shard.take_small(heap, class, limits).map(|block| block.addr);
        }
        bin.fill(batch, |slots| shard.take(heap, class, slots, limits))?;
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
        let room = if self.frozen.get() { 0 } else { self.make_room(&mut shard, class, bin.len() + 1) };
        if bin.push(block) {
            return;
        }
        let mut load = Load::new();
        let leaving = if room == 0 {
            load.copy(&[block])
        } else {
            // SAFETY: the caller is the owner.
            let oldest = load.copy(&unsafe { bin.blocks() }[..room.div_ceil(2)]);
            bin.note_taken(oldest.len());
            bin.thaw(0);
            let pushed = bin.push(block);
            debug_assert!(pushed);
            oldest
        };
        // SAFETY: the blocks were freed, and have left the bin.
        unsafe { heap::give_all(shard, class, leaving, &self.in_transit) };
    }
}

/// What any thread may do that holds the tree lock, which keeps caches alive and thieves apart.
impl Cache {
    /// Makes pops fail until the owner next locks the cache's home, which the caller has locked.
    pub fn freeze(&self, _home: &Locked) {
        self.frozen.set(true);
        self.stacked.get().for_each(|class| self.bin(class).freeze());
    }

    /// Freezes the cache, and has its owner drain it if the owner comes before the thief.
    pub fn evict(&self, home: &Locked) {
        self.freeze(home);
        self.evicted.set(true);
    }

    /// Gives the blocks of a frozen cache back to the heaps. It stops if the owner thaws it.
    ///
    /// # Safety
    /// Since [`Self::freeze`], there has been a heavy fence or the cache has had no other owner
    /// than the caller.
    pub unsafe fn drain(&self) {
        let mut shard = self.home.lock();
        let mut load = Load::new();
        for class in self.stacked.get() {
            let bin = self.bin(class);
            if self.frozen.get() && bin.len() > 0 {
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
    pub unsafe fn drain_at_home(&self, home: &mut Locked) {
        let mut load = Load::new();
        for class in self.stacked.get().filter(|&class| self.bin(class).len() > 0) {
            // SAFETY: nothing pops. The blocks were freed, and leave the bin.
            unsafe {
                let blocks = load.copy(self.bin(class).blocks());
                self.bin(class).note_taken(blocks.len());
                let strays = home.give_own(class, blocks);
                debug_assert!(strays.is_none());
            }
        }
    }

    /// Empties a cache that has no owner, and whose blocks are about to be wiped with their heap.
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
        let mut load = Load::new();
        self.stacked.get().filter(|_| self.frozen.get()).try_for_each(|class| {
            // SAFETY: the bin is frozen; the rest is the caller's promise.
            let blocks = load.copy(unsafe { self.bin(class).blocks() });
            blocks.sort_unstable();
            blocks.windows(2).try_for_each(|pair| ensure(pair[0] != pair[1], "a block was freed twice", pair[0]))?;
            // SAFETY: a block is pushed only after its segment's table has been read.
            blocks.iter().try_for_each(|&block| unsafe { shards.verify_cached(account, class, block) })
        })
    }
}
