//! Dropping many objects: those not marked to be kept, or all.
//!
//! Each object leaves the pool before it is dropped, so a destructor that panics finds the pool whole.

use super::{Id, Label, Pool};

impl<T> Pool<T> {
    /// Sets or clears the mark that saves an object from the next [`sweep`](Self::sweep). A new
    /// object is not marked. Gives the old mark, or `None` if the object is not in this pool.
    #[inline]
    pub fn set_keep(&mut self, id: Id<T>, keep: bool) -> Option<bool> {
        // SAFETY: the slot has a label, and the pool is borrowed exclusively.
        let label = unsafe { &mut (*self.find(id)?).label };
        Some(core::mem::replace(label, Label::new(id.stamp, keep)).is_kept())
    }

    /// Whether the object is in this pool and marked to be kept.
    #[inline]
    pub fn is_kept(&self, id: Id<T>) -> bool {
        // SAFETY: the slot has a label.
        self.find(id).is_some_and(|slot| unsafe { (*slot).label.is_kept() })
    }

    /// Drops the unmarked objects in order, and then clears all marks. Gives the number dropped.
    ///
    /// If a destructor panics, the later objects and all the marks stay, so another sweep finishes the job.
    ///
    /// ```
    /// let mut pool = grove_alloc::Pool::new();
    /// let [used, unused] = ["used", "unused"].map(|name| pool.insert(name));
    /// pool.set_keep(used, true);
    /// assert_eq!(pool.sweep(), 1);
    /// assert!(pool.contains(used) && !pool.contains(unused));
    /// ```
    pub fn sweep(&mut self) -> usize {
        let before = self.len();
        self.for_each_id(|pool, id| {
            if !pool.is_kept(id) {
                pool.remove(id);
            }
        });
        self.for_each_id(|pool, id| _ = pool.set_keep(id, false));
        before - self.len()
    }

    /// Drops every object in order, and keeps the memory. Serial numbers go on from where they were.
    ///
    /// If a destructor panics, the later objects stay.
    pub fn clear(&mut self) {
        self.for_each_id(|pool, id| drop(pool.remove(id)));
    }

    /// `visit` may remove the object that it is given.
    fn for_each_id(&mut self, mut visit: impl FnMut(&mut Self, Id<T>)) {
        let mut ahead = self.first();
        while let Some(id) = ahead {
            ahead = self.next(id);
            visit(self, id);
        }
    }
}

impl<T> Drop for Pool<T> {
    fn drop(&mut self) {
        /// Drops the rest if a destructor panics.
        struct DropGuard<'a, T>(&'a mut Pool<T>);

        impl<T> Drop for DropGuard<'_, T> {
            fn drop(&mut self) {
                self.0.clear();
            }
        }

        if core::mem::needs_drop::<T>() {
            DropGuard(self).0.clear();
        }
    }
}
