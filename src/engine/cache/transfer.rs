//! Batches of blocks between a cache and the heaps.

use super::charge::is_counted;
use super::{Activity, Batch, Cache, Role, State, TABLED_MAX, sizing};
use crate::base::os::ThreadId;
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Class;
use crate::engine::heap::{self, Fill, Heap, Limits, Locked, Shortfall};
use crate::engine::page::UNIT;

/// Blocks up to this size often share a pair of cache lines with a neighbour.
const SHARES_LINES: usize = 128;
const DIRECT_FREES: u8 = 64;

impl Locked {
    #[inline(always)]
    fn with_heap_of(self, cache: &Cache) -> (Locked, Ptr<Heap>) {
        (self, cache.heap.get().unwrap_or_else(|| crate::base::os::fatal(format_args!("a spare cache was used"))))
    }
}

/// What the cache's owner does.
impl Cache {
    /// Locks the cache's home, and gives its heap. The cache is thawed, unless its arena is over a
    /// limit: blocks that went in and out of it would then never be judged.
    #[inline]
    pub fn lock_home(&self) -> (Locked, Ptr<Heap>) {
        let shard = self.home.lock();
        (if self.is_frozen() { self.reopen(shard) } else { shard }).with_heap_of(self)
    }

    #[cold]
    fn reopen(&self, mut shard: Locked) -> Locked {
        let (evicted, is_over_limit) = (self.state.get() >= State::Evicted, self.state.get() == State::OverLimit);
        if evicted && !is_over_limit {
            drop(shard);
            // SAFETY: the caller is the owner.
            unsafe { self.drain() };
            shard = self.home.lock();
        }
        let (shard, heap) = shard.with_heap_of(self);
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

    pub(super) fn thaw(&self, home: &Locked) {
        self.stacked.get().for_each(|class| self.thaw_bin(class));
        self.reckon_allowance();
        self.state.set(State::Open);
        // SAFETY: caches are only ever made in place, and leave the lists before they are freed.
        home.caches.set(unsafe { Ptr::at(Addr::of(self)) }, Activity::Active);
    }

    /// Takes a block after a pop has failed, and more for the pops to come.
    pub fn refill(&self, class: Class, limits: Limits) -> Result<Addr, Shortfall> {
        let (mut shard, heap) = self.lock_home();
        let bin = self.bin(class);
        if is_counted(class) && !self.is_frozen() && bin.len() > 0 {
            self.allow(&mut shard, heap, class, limits)?;
        }
        if let Some(block) = self.pop(class) {
            return Ok(block);
        }
        if !class.is_small() {
            self.prepare(&mut shard, heap, class.size());
            return shard.take_span(heap, class.size(), UNIT, Fill::Anything, limits).map(|block| block.addr);
        }
        let batch = usize::from(bin.batch.get()).max(sizing::first_batch(class));
        if self.is_frozen() || self.make_room(&mut shard, class, batch) == 0 {
            return shard.take_small(heap, class, limits).map(|block| block.addr);
        }
        self.prepare(&mut shard, heap, batch.min(bin.room()) * class.size());
        bin.fill(batch, |slots| {
            shard.take(heap, class, slots, limits).inspect(|&count| self.note_added(class, count))
        })?;
        self.emptied.set(self.emptied.get().with(class));
        bin.batch.set(sizing::next_batch(class, batch) as u16);
        self.pop(class).ok_or(Shortfall::Memory)
    }

    /// Frees a block of this cache's arena after a push has failed.
    ///
    /// # Safety
    /// The block is live, of `class`, and not used again.
    pub unsafe fn overflow(&self, class: Class, block: Addr) {
        let (mut shard, heap) = self.lock_home();
        let bin = self.bin(class);
        if self.push(class, block) {
            // It had only been frozen.
            return;
        }
        let has_run_empty = self.emptied.replace(self.emptied.get().without(class)).contains(class);
        let is_kept = !self.is_frozen() && !self.frees_directly(class);
        let room = if is_kept { self.make_room_for_a_free(&mut shard, class, has_run_empty) } else { 0 };
        if self.push(class, block) {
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
            let pushed = self.push(class, block);
            debug_assert!(pushed);
            self.note_leaving(heap, class, leaving.len());
            leaving
        };
        // SAFETY: the blocks were freed, and have left the bin.
        unsafe { heap::give_all(shard, class, leaving, &self.in_transit) };
    }

    /// Gives back the blocks of a thawed bin that are `chosen`, and came from the cache's home.
    pub(super) fn give_back(
        &self,
        home: &mut Locked,
        heap: Ptr<Heap>,
        class: Class,
        mut chosen: impl FnMut(Addr) -> bool,
    ) {
        if self.bin(class).len_at_rest() == 0 {
            return;
        }
        self.bin(class).filter_blocks(|blocks| {
            let mut kept = 0;
            for index in 0..blocks.len() {
                if !chosen(blocks[index]) {
                    blocks.swap(kept, index);
                    kept += 1;
                }
            }
            let exempt = self.exempt.get();
            self.note_leaving(heap, class, blocks.len() - kept);
            // SAFETY: the blocks were freed, and all but the strays leave the bin.
            let strays = unsafe { home.give_own(class, &mut blocks[kept..]) }.map_or(0, |(strays, _)| strays);
            self.note_added(class, strays);
            // What no limit has allowed must not become an allowance.
            self.give_up_allowance(heap, (exempt - self.exempt.get()).min(strays * class.size()));
            kept + strays
        });
    }

    /// Gives back the blocks that came from the cache's home, and the credit there.
    /// Under one lock, that changes no live figure.
    pub fn flush_local(&self) {
        let mut shard = self.home.lock();
        let Some(heap) = self.heap.get().filter(|_| self.state.get() < State::Evicted) else { return };
        if self.is_frozen() {
            self.thaw(&shard);
        }
        self.stacked.get().for_each(|class| self.give_back(&mut shard, heap, class, |_| true));
        if self.role.get() == Role::Arena {
            heap.return_credit();
        }
    }

    /// Empties the bins of large blocks, which are dear to keep and cheap to fill again.
    pub fn flush_large(&self) {
        let ((mut shard, mut heap), mut batch) = (self.lock_home(), Batch::new());
        for class in self.counted_classes() {
            let bin = self.bin(class);
            if !self.is_frozen() && bin.len() > 0 {
                // SAFETY: the caller is the owner. The blocks were freed, and leave the bin.
                unsafe {
                    let leaving = batch.copy(bin.blocks());
                    bin.note_taken(leaving.len());
                    self.thaw_bin(class);
                    self.note_leaving(heap, class, leaving.len());
                    heap::give_all(shard, class, leaving, &self.in_transit);
                }
                (shard, heap) = self.lock_home();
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
