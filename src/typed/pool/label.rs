//! What a slot says of itself.

use core::sync::atomic::Ordering::Relaxed;

use super::slots::Place;
use super::stamps::Stamp;
use crate::base::os::AtomicU64;
use crate::base::raw::seldom;

const SKIP_BITS: u32 = 31;
const SKIP_MASK: u64 = (1 << SKIP_BITS) - 1;
/// Every label of a free slot is below this, and every other is not.
pub(super) const FIRST_OCCUPIED: u64 = 1 << (2 * SKIP_BITS);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Way {
    Forward,
    Back,
}

impl Way {
    #[inline(always)]
    fn shift(self) -> u32 {
        if self == Way::Forward { 0 } else { SKIP_BITS }
    }
}

/// With an object, its stamp, less one if it is kept. In a free slot, how many of the next slots
/// each way are known to be free too; or, once the pool has links, the next slot of the free stack.
///
/// It is atomic because readers, who may share the pool, write down what they learn of those.
pub(super) struct Label(AtomicU64);

impl Label {
    #[inline(always)]
    pub fn free() -> Label {
        Label(AtomicU64::new(0))
    }

    #[inline(always)]
    pub fn stacked_on(below: Option<Place>) -> Label {
        Label(AtomicU64::new(below.map_or(0, Place::bits)))
    }

    /// # Safety
    /// The slot is in the free stack.
    #[inline(always)]
    pub unsafe fn below(&self) -> Option<Place> {
        // SAFETY: `stacked_on` made the label.
        unsafe { Place::from_bits(self.bits()) }
    }

    #[inline(always)]
    pub fn new(stamp: Stamp, keep: bool) -> Label {
        Label(AtomicU64::new(stamp.bits() - u64::from(keep)))
    }

    #[inline(always)]
    fn bits(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// That of a free slot is no object's.
    #[inline(always)]
    pub fn stamp(&self) -> Stamp {
        Stamp::near(self.bits())
    }

    #[inline(always)]
    pub fn has(&self, stamp: Stamp) -> bool {
        let bits = self.bits();
        bits == stamp.bits() || {
            seldom();
            Stamp::near(bits).bits() == stamp.bits()
        }
    }

    #[inline(always)]
    pub fn is_free(&self) -> bool {
        self.bits() < FIRST_OCCUPIED
    }

    #[inline]
    pub fn is_kept(&self) -> bool {
        self.bits() & 1 == 0
    }

    /// Of a free slot in a pool without links.
    pub fn skip(&self, way: Way) -> usize {
        (self.bits() >> way.shift() & SKIP_MASK) as usize
    }

    /// Of a free slot in a pool without links. A race may undo another reader's note, but every value stored is true.
    pub fn set_skip(&self, way: Way, slots: usize) {
        self.0.store(self.bits() & !(SKIP_MASK << way.shift()) | (slots as u64) << way.shift(), Relaxed);
    }
}
