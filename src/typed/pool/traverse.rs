//! Going through a pool's objects in order.

use core::ops::Deref;

use super::label::Way;
use super::order::position;
use super::{Id, Index, Pool};

impl<T> Pool<T> {
    /// The first object.
    #[inline]
    pub fn first(&self) -> Option<Id<T>> {
        Some(self.neighbour(None, Way::Forward)?.0)
    }

    /// The last object.
    #[inline]
    pub fn last(&self) -> Option<Id<T>> {
        Some(self.neighbour(None, Way::Back)?.0)
    }

    /// The object after `id`. `None` if that is the last, or is not in this pool.
    #[inline]
    pub fn next(&self, id: Id<T>) -> Option<Id<T>> {
        self.find(id)?;
        Some(self.neighbour(Some(id.index), Way::Forward)?.0)
    }

    /// The object before `id`. `None` if that is the first, or is not in this pool.
    #[inline]
    pub fn previous(&self, id: Id<T>) -> Option<Id<T>> {
        self.find(id)?;
        Some(self.neighbour(Some(id.index), Way::Back)?.0)
    }

    /// Forms the ring if the pool has links, and says whether it has.
    #[inline(always)]
    pub(super) fn need_ring(&self) -> bool {
        let has_links = self.order.has_links();
        if has_links && !self.order.has_ring() {
            self.sort_by_age();
        }
        has_links
    }

    #[cold]
    #[inline(never)]
    fn sort_by_age(&self) {
        // SAFETY: each slot in use has a label and a link, and there is a link 0.
        unsafe {
            let label = |index| &(*self.slots.at(index)).label;
            let objects = (1..self.used as u32).filter_map(Index::new).filter(|&index| !label(index).is_free());
            self.order.form_ring(objects, |index| label(index).stamp().bits());
        }
    }

    /// The object next to that in slot `from`, which has one. `None` stands for both ends.
    #[inline(always)]
    fn neighbour(&self, from: Option<Index>, way: Way) -> Option<(Id<T>, *mut T)> {
        let index = match (self.need_ring(), way) {
            // SAFETY: the ring is there.
            (true, Way::Forward) => unsafe { self.order.around(from).next },
            // SAFETY: the ring is there.
            (true, Way::Back) => unsafe { self.order.around(from).prev },
            (false, Way::Back) if from.is_none() => self.plain_neighbour(self.used, way),
            (false, _) => self.plain_neighbour(position(from), way),
        }?;
        // SAFETY: the slot has an object.
        unsafe {
            let slot = self.slots.at(index);
            Some((Id::new((*slot).label.stamp(), index), &raw mut (*slot).value))
        }
    }

    /// The objects in order, with their ids.
    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Id<T>, &T)> + ExactSizeIterator {
        // SAFETY: the walk gives objects, and borrows their pool.
        Walk::new(self).map(|(id, value)| (id, unsafe { &*value }))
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
        // SAFETY: the walk gives each object once, and borrows their pool exclusively.
        Walk::new(self).map(|(id, value)| (id, unsafe { &mut *value }))
    }
}

/// Each object once. `P` is the borrow of the pool, which decides the auto traits.
struct Walk<P> {
    pool: P,
    /// What each end gave last.
    front: Option<Index>,
    back: Option<Index>,
    left: usize,
}

impl<T, P: Deref<Target = Pool<T>>> Walk<P> {
    #[inline]
    fn new(pool: P) -> Self {
        Walk { left: pool.len(), pool, front: None, back: None }
    }
}

impl<T, P: Deref<Target = Pool<T>>> Iterator for Walk<P> {
    type Item = (Id<T>, *mut T);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        self.pool.neighbour(self.front, Way::Forward).inspect(|(id, _)| self.front = Some(id.index))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<T, P: Deref<Target = Pool<T>>> DoubleEndedIterator for Walk<P> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        self.pool.neighbour(self.back, Way::Back).inspect(|(id, _)| self.back = Some(id.index))
    }
}

impl<T, P: Deref<Target = Pool<T>>> ExactSizeIterator for Walk<P> {}
