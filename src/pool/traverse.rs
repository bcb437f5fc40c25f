//! Going through a pool's objects in order.

use super::{Id, Index, Pool, Slots};

/// # Safety
/// The slot has an object.
#[inline(always)]
unsafe fn object_at<T>(slots: &Slots<T>, index: Index) -> (Id<T>, *mut T) {
    // SAFETY: the caller's promise.
    unsafe {
        let slot = slots.at(index);
        (Id::new((*slot).label.stamp(), index), &raw mut (*slot).value)
    }
}

impl<T> Pool<T> {
    /// The first object.
    #[inline]
    pub fn first(&self) -> Option<Id<T>> {
        self.neighbours(None).1
    }

    /// The last object.
    #[inline]
    pub fn last(&self) -> Option<Id<T>> {
        self.neighbours(None).0
    }

    /// The object after `id`. `None` if that is the last, or is not in this pool.
    #[inline]
    pub fn next(&self, id: Id<T>) -> Option<Id<T>> {
        self.neighbours(Some(id)).1
    }

    /// The object before `id`. `None` if that is the first, or is not in this pool.
    #[inline]
    pub fn previous(&self, id: Id<T>) -> Option<Id<T>> {
        self.neighbours(Some(id)).0
    }

    #[inline(always)]
    fn neighbours(&self, id: Option<Id<T>>) -> (Option<Id<T>>, Option<Id<T>>) {
        if id.is_some_and(|id| !self.contains(id)) {
            return (None, None);
        }
        let link = self.order.around(id.map(|id| id.index));
        // SAFETY: the link is in the ring, so its neighbours are too.
        let id_at = |index| unsafe { object_at(&self.slots, index).0 };
        (link.prev.map(id_at), link.next.map(id_at))
    }

    /// The objects in order, with their ids.
    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Id<T>, &T)> + ExactSizeIterator {
        // SAFETY: each slot in the ring has an object.
        self.order.walk(self.len()).map(|index| unsafe {
            let (id, value) = object_at(&self.slots, index);
            (id, &*value)
        })
    }

    /// The objects in order, with their ids.
    ///
    /// The iterator may go to another thread only if the objects may:
    ///
    /// ```compile_fail,E0277
    /// let mut pool = grove_alloc::Pool::<std::sync::MutexGuard<u8>>::new();
    /// let objects = pool.iter_mut();
    /// std::thread::scope(|scope| drop(scope.spawn(|| objects.count())));
    /// ```
    #[inline]
    pub fn iter_mut(&mut self) -> impl DoubleEndedIterator<Item = (Id<T>, &mut T)> + ExactSizeIterator {
        // Holding `&mut` gives the iterator the auto traits of `&mut T`.
        let (len, slots) = (self.len(), &mut self.slots);
        // SAFETY: each slot in the ring has an object, and the walk gives it once.
        self.order.walk(len).map(move |index| unsafe {
            let (id, value) = object_at(slots, index);
            (id, &mut *value)
        })
    }
}
