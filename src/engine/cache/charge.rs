//! Keeping what a cache holds out of its arena's peak, and away from its limits.
//!
//! Pops of small blocks count nothing, so all of those are charged, and a cache gives them back before
//! they make a new peak. Larger ones are popped out of line, against an *allowance*:
//!
//! ```text
//! bytes in the bins above TABLED_MAX = allowance + exempt
//! ```
//!
//! Only the allowance is charged. It pays for a new block before the arena is charged for more.

use super::sizing::BATCH_BYTES;
use super::{Cache, Role, TABLED_MAX, Vacancy};
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Class;
use crate::engine::heap::{Heap, Limits, Locked, Shortfall};
use crate::engine::slab::SLAB_MAX;

/// The small blocks that may count in a peak, besides an eighth of what is live.
const TOLERATED: usize = 56 << 10;
/// Each takes a quarter or more of a bin, but blocks from other shards stay.
const MOST_LAPS: usize = 16;

/// The classes whose pops are not counted.
pub(crate) const TABLED_COUNT: usize = Class::of(TABLED_MAX - 1).index() + 1;

#[inline(always)]
pub(super) fn is_counted(class: Class) -> bool {
    class.index() >= TABLED_COUNT
}

/// For the cache's owner only.
impl Cache {
    #[inline(always)]
    pub fn pop(&self, class: Class) -> Option<Addr> {
        if !is_counted(class) {
            return self.bin(class).pop();
        }
        let left = self.allowance.get().checked_sub(class.size())?;
        self.bin(class).pop().inspect(|_| self.allowance.set(left))
    }

    /// Whether a pop that has failed may have lacked only the allowance.
    #[inline]
    pub fn may_have(&self, class: Class) -> bool {
        self.bin(class).seems_filled()
    }

    /// False if the bin is full or frozen.
    #[inline(always)]
    #[must_use]
    pub fn push(&self, class: Class, block: Addr) -> bool {
        self.bin(class).vacancy().map(|vacancy| self.fill(vacancy, class, block)).is_some()
    }

    /// The second half of a push.
    #[inline(always)]
    pub fn fill(&self, vacancy: Vacancy<'_>, class: Class, block: Addr) {
        vacancy.fill(block);
        self.note_added(class, 1);
    }

    #[inline(always)]
    pub(super) fn note_added(&self, class: Class, blocks: usize) {
        if is_counted(class) {
            self.allowance.set(self.allowance.get() + blocks * class.size());
        }
    }

    /// Precedes giving blocks of a thawed bin back to the heaps.
    #[inline]
    pub(super) fn note_leaving(&self, heap: Ptr<Heap>, class: Class, blocks: usize) {
        if is_counted(class) {
            let (bytes, allowance) = (blocks * class.size(), self.allowance.get());
            self.allowance.set(allowance.saturating_sub(bytes));
            self.end_exemption(heap, bytes.saturating_sub(allowance));
        }
    }

    /// Makes the allowance enough for one block of a thawed bin that has some.
    pub(super) fn allow(
        &self,
        shard: &mut Locked,
        heap: Ptr<Heap>,
        class: Class,
        limits: Limits,
    ) -> Result<(), Shortfall> {
        let lacking = class.size().saturating_sub(self.allowance.get());
        if heap.lacks(lacking) > 0 {
            self.review(shard, heap, lacking);
        }
        heap.charge_exempt(lacking, limits).map_err(|_| Shortfall::Limit(class.size()))?;
        self.exempt.set(self.exempt.get() - lacking);
        self.allowance.set(self.allowance.get() + lacking);
        Ok(())
    }

    /// Precedes taking `bytes` from the cache's heap.
    #[inline]
    pub fn prepare(&self, shard: &mut Locked, heap: Ptr<Heap>, bytes: usize) {
        if heap.lacks(bytes) > 0 && !self.is_frozen() {
            if self.allowance.get() > 0 && heap.is_tight(heap.lacks(bytes)) {
                self.give_up_allowance(heap, heap.lacks(bytes));
            }
            self.review(shard, heap, bytes);
        }
    }

    /// The same for a block that is about to grow where it lies.
    #[inline]
    pub fn prepare_growth(&self, bytes: usize) {
        if self.allowance.get() > 0 || self.role.get() == Role::Arena {
            let (mut shard, heap) = self.lock_home();
            self.prepare(&mut shard, heap, bytes);
        }
    }

    pub(super) fn give_up_allowance(&self, heap: Ptr<Heap>, most: usize) {
        let bytes = self.allowance.get().min(most);
        self.allowance.set(self.allowance.get() - bytes);
        self.exempt.set(self.exempt.get() + bytes);
        heap.exempt(bytes);
    }

    /// Thins out the small bins if they hold much, and taking `bytes` would make a peak. The root's keep theirs.
    fn review(&self, shard: &mut Locked, heap: Ptr<Heap>, bytes: usize) {
        let (Role::Arena, lacking @ 1..) = (self.role.get(), heap.lacks(bytes)) else { return };
        let level = heap.account().map_or(0, |account| account.own.level());
        self.unreviewed.set(self.unreviewed.get().saturating_add(heap.ample(lacking)));
        // Most of a batch stays in its bin.
        let coming = bytes.min(BATCH_BYTES);
        if level + coming > TOLERATED && self.unreviewed.get() >= level / 32 && heap.is_tight(lacking) {
            self.unreviewed.set(0);
            let held = self.bytes_in((0..TABLED_COUNT).map(Class::from_index));
            let tolerated = TOLERATED - coming + level.saturating_sub(held) / 8;
            if held > tolerated {
                self.thin_out(shard, heap, held - tolerated + tolerated / 16);
            }
        }
    }

    /// Gives back `bytes` of small blocks if it can. It goes round the bins like a clock's hand, takes a part
    /// of each, and spares once those that have run empty.
    pub(super) fn thin_out(&self, shard: &mut Locked, heap: Ptr<Heap>, mut bytes: usize) {
        for _ in 0..MOST_LAPS * TABLED_COUNT {
            let class = Class::from_index(usize::from(self.hand.replace((self.hand.get() + 1) % TABLED_COUNT as u8)));
            let (bin, len) = (self.bin(class), self.bin(class).len_at_rest());
            if len > 0 && !self.emptied.replace(self.emptied.get().without(class)).contains(class) {
                let mut leaving = len.div_ceil(4).max(class.divisor().divide(bytes.min(SLAB_MAX) / 8).min(len));
                bin.batch.set(bin.batch.get().min((len - leaving) as u16 / 4));
                self.give_back(shard, heap, class, |_| leaving.checked_sub(1).map(|left| leaving = left).is_some());
                bytes = bytes.saturating_sub((len - bin.len_at_rest()) * class.size());
                if bytes == 0 {
                    break;
                }
            }
        }
    }

    pub(super) fn small_classes(&self) -> impl Iterator<Item = Class> + use<> {
        self.stacked.get().take_while(|&class| !is_counted(class))
    }

    pub(super) fn counted_classes(&self) -> impl Iterator<Item = Class> + use<> {
        self.stacked.get().above(Class::from_index(TABLED_COUNT - 1))
    }

    #[inline]
    fn bytes_in(&self, classes: impl Iterator<Item = Class>) -> usize {
        classes.map(|class| self.bin(class).len_at_rest() * class.size()).sum()
    }

    /// Follows a thaw, before which a thief may have taken blocks.
    pub(super) fn reckon_allowance(&self) {
        self.allowance.set(self.bytes_in(self.counted_classes()) - self.exempt.get());
    }
}

impl Cache {
    /// Precedes giving back blocks that may be exempt. A thief may do this too.
    #[inline]
    pub(super) fn end_exemption(&self, heap: Ptr<Heap>, most: usize) {
        if let bytes @ 1.. = self.exempt.get().min(most) {
            self.exempt.set(self.exempt.get() - bytes);
            heap.end_exemption(bytes);
        }
    }
}
