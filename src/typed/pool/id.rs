//! Names for the objects of a pool.

use core::fmt;
use core::hash::{Hash, Hasher};
use core::marker::PhantomData;
use core::num::NonZeroU32;

use super::stamps::Stamp;

/// The number of a slot. Zero is left for the ends of lists.
pub(super) type Index = NonZeroU32;

/// Names one object of one [`Pool`](super::Pool), for ever.
///
/// Once the object is gone, and in every other pool, it names nothing. It takes 12 bytes, as does
/// an `Option` of it, and is `Copy`, `Send` and `Sync` whatever `T` is.
#[repr(C, packed(4))]
pub struct Id<T> {
    /// Its rank is that of `index`.
    pub(super) stamp: Stamp,
    pub(super) index: Index,
    object: PhantomData<fn() -> T>,
}

impl<T> Id<T> {
    #[inline(always)]
    pub(super) fn new(stamp: Stamp, index: Index) -> Id<T> {
        Id { stamp, index, object: PhantomData }
    }
}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Id<T> {}

impl<T> PartialEq for Id<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.stamp.bits() == other.stamp.bits()
    }
}

impl<T> Eq for Id<T> {}

impl<T> Hash for Id<T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.stamp.bits());
    }
}

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Id({}, {:#x})", { self.index }, self.stamp.bits())
    }
}
