//! A stack of free blocks of one class.
//!
//! ```text
//! | pad | stolen ... | blocks ... | empty ... |
//!       base         floor        top         end
//! ```
//!
//! Its owner pushes and pops with plain loads and stores. Another thread can still take the blocks
//! of an owner that is asleep: it *freezes* the bin by raising `floor` out of reach, and makes a
//! heavy fence. A pop lowers `top` before it reads `floor`, so after that fence the pop has either
//! shown in `top` or will fail. Everything below `top` is then the thief's. The owner *thaws* the
//! bin the next time that it holds the lock of the cache's shard, which guards all but `top`.
//!
//! Freezing also sets `end` to zero, so that an owner who only frees has to thaw the bin too, and
//! its blocks are not forgotten. Meanwhile `floor` holds the real end. A push that misses the change
//! does no harm.

use crate::base::os;
use crate::base::raw::{Addr, seldom};
use crate::base::sync::{AtomicUsize, Cell, Ordering, light_fence, load_locked};

const SLOT: usize = size_of::<Addr>();
/// A pop prefetches the block this many pops ahead, so a stack has as many slots below its base.
pub(super) const PAD: usize = 4;

#[repr(C, align(32))]
pub(crate) struct Bin {
    top: AtomicUsize,
    floor: AtomicUsize,
    end: AtomicUsize,
    /// The slots between `base` and `end`.
    room: Cell<u16>,
    /// The slots that the stack has memory for.
    pub(super) slots: Cell<u16>,
    /// The blocks that the next refill takes.
    pub(super) batch: Cell<u16>,
    stolen: Cell<u16>,
}

impl Bin {
    /// A bin with no stack, which is both empty and full.
    pub(super) const fn new() -> Bin {
        Bin {
            top: AtomicUsize::new(0),
            floor: AtomicUsize::new(usize::MAX),
            end: AtomicUsize::new(0),
            room: Cell::new(0),
            slots: Cell::new(0),
            batch: Cell::new(0),
            stolen: Cell::new(0),
        }
    }

    /// For the cache's owner only, as is `vacancy`.
    #[inline(always)]
    pub fn pop(&self) -> Option<Addr> {
        let top = self.top.load(Ordering::Relaxed).wrapping_sub(SLOT);
        self.top.store(top, Ordering::Release);
        light_fence();
        if top < self.floor.load(Ordering::Relaxed) {
            seldom();
            // Read again, so that the old value takes no register.
            self.top.store(self.top.load(Ordering::Relaxed).wrapping_add(SLOT), Ordering::Release);
            return None;
        }
        let slot = Addr::new(top).ptr::<Addr>();
        // SAFETY: `top` is in the stack, and the pad below it is initialised.
        unsafe {
            os::prefetch_for_write(slot.sub(PAD).read());
            Some(slot.read())
        }
    }

    /// Whether a pop would succeed, if nothing changed.
    #[inline]
    pub(super) fn seems_filled(&self) -> bool {
        self.top.load(Ordering::Relaxed) > self.floor.load(Ordering::Relaxed)
    }

    /// The first half of a push, unless the bin is full or frozen. The owner does nothing else to this bin before the second.
    #[inline(always)]
    pub fn vacancy(&self) -> Option<Vacancy<'_>> {
        let top = self.top.load(Ordering::Relaxed);
        if top >= self.end.load(Ordering::Relaxed) {
            seldom();
            return None;
        }
        Some(Vacancy { bin: self, top })
    }
}

/// The empty slot at the top of a bin.
pub(crate) struct Vacancy<'a> {
    bin: &'a Bin,
    top: usize,
}

impl Vacancy<'_> {
    #[inline(always)]
    pub fn fill(self, block: Addr) {
        // SAFETY: `top` is in the stack, and no thief reads at or above it.
        unsafe { Addr::new(self.top).ptr::<Addr>().write(block) };
        self.bin.top.store(self.top + SLOT, Ordering::Release);
    }
}

/// These need the lock of the cache's shard, and all after `len` a stack.
impl Bin {
    #[inline]
    pub(super) fn room(&self) -> usize {
        usize::from(self.room.get())
    }

    #[inline]
    fn base(&self) -> Addr {
        Addr::new(self.real_end() - self.room() * SLOT)
    }

    /// Zero if there is no stack.
    #[inline]
    fn real_end(&self) -> usize {
        match load_locked(&self.end) {
            0 if self.slots.get() > 0 => load_locked(&self.floor),
            end => end,
        }
    }

    /// Where the stack's memory starts.
    pub(super) fn stack(&self) -> Option<Addr> {
        (self.slots.get() > 0).then(|| Addr::new(self.base().get() - PAD * SLOT))
    }

    /// The number of blocks. It may be one short while the owner is failing to pop.
    #[inline]
    pub(super) fn len(&self) -> usize {
        let floor = self.base().get() + usize::from(self.stolen.get()) * SLOT;
        self.top.load(Ordering::Acquire).saturating_sub(floor) / SLOT
    }

    /// The same for a bin that is thawed, or has no stack, and in which nothing pops.
    #[inline(always)]
    pub(super) fn len_at_rest(&self) -> usize {
        load_locked(&self.top).wrapping_sub(load_locked(&self.floor)) / SLOT
    }

    /// The blocks, oldest first.
    ///
    /// # Safety
    /// No pop succeeds while the result is used: the caller is the owner, or a thief after its fence.
    #[inline]
    pub(super) unsafe fn blocks(&self) -> &[Addr] {
        let floor = self.base() + usize::from(self.stolen.get()) * SLOT;
        // SAFETY: pushes write only above these slots, and the caller rules pops out.
        unsafe { core::slice::from_raw_parts(floor.ptr(), self.len()) }
    }

    /// Makes it as it was when new. For the owner only.
    pub(super) fn reset(&self) {
        self.top.store(0, Ordering::Relaxed);
        self.floor.store(usize::MAX, Ordering::Relaxed);
        self.end.store(0, Ordering::Relaxed);
        [&self.room, &self.slots, &self.batch, &self.stolen].into_iter().for_each(|count| count.set(0));
    }

    pub(super) fn freeze(&self) {
        debug_assert!(self.slots.get() > 0);
        self.floor.store(self.real_end(), Ordering::Relaxed);
        self.end.store(0, Ordering::Relaxed);
    }

    /// Notes that the oldest `count` blocks are gone. The bin is frozen, or is thawed next.
    #[inline]
    pub(super) fn note_taken(&self, count: usize) {
        self.stolen.set(self.stolen.get() + count as u16);
    }

    /// Notes that the newest `count` blocks of a thawed bin are gone. For the owner only.
    #[inline]
    pub(super) fn forget_newest(&self, count: usize) {
        self.top.store(self.top.load(Ordering::Relaxed) - count * SLOT, Ordering::Relaxed);
    }

    /// Moves the blocks down over those that were taken, gives up `spare` empty slots, and allows
    /// pops. For the owner only.
    #[inline]
    pub(super) fn thaw(&self, spare: usize) {
        // SAFETY: the caller is the owner, and the blocks move within their stack.
        unsafe { self.rebase(self.base(), self.room() - spare) };
    }

    /// Moves the blocks to a stack that starts at `base`. For the owner only.
    ///
    /// # Safety
    /// There are `room` slots at `base`, enough for the blocks, and an initialised pad below.
    #[inline]
    pub(super) unsafe fn rebase(&self, base: Addr, room: usize) {
        let len = self.len();
        if len > 0 && (self.stolen.get() > 0 || base != self.base()) {
            // SAFETY: the caller's promise.
            unsafe { core::ptr::copy(self.blocks().as_ptr(), base.ptr(), len) };
        }
        self.stolen.set(0);
        self.room.set(room as u16);
        self.end.store(base.get() + room * SLOT, Ordering::Relaxed);
        self.floor.store(base.get(), Ordering::Relaxed);
        self.top.store(base.get() + len * SLOT, Ordering::Relaxed);
    }

    /// Lets `filter_blocks` take blocks from a thawed bin. It moves those that stay to the front, and gives
    /// their number. For the owner only.
    pub(super) fn filter_blocks(&self, filter_blocks: impl FnOnce(&mut [Addr]) -> usize) {
        debug_assert_eq!(self.stolen.get(), 0);
        let len = self.len();
        // SAFETY: in a thawed bin the blocks start at the base. The lock keeps thieves out.
        let kept = filter_blocks(unsafe { core::slice::from_raw_parts_mut(self.base().ptr(), len) });
        self.forget_newest(len - kept);
    }

    /// Lets `fill` put up to `wanted` blocks into a thawed, empty bin. For the owner only.
    #[inline]
    pub(super) fn fill<E>(&self, wanted: usize, fill: impl FnOnce(&mut [Addr]) -> Result<usize, E>) -> Result<(), E> {
        // SAFETY: the slots are this bin's, initialised, and unused. The lock keeps thieves out.
        let slots = unsafe { core::slice::from_raw_parts_mut(self.base().ptr(), wanted.min(self.room())) };
        let count = fill(slots)?;
        self.top.store(self.base().get() + count * SLOT, Ordering::Relaxed);
        Ok(())
    }
}
