//! Putting objects into a pool.

use core::any::type_name;

use super::errors::Refusal;
use super::{Enrolment, Id, Index, InsertCause, InsertError, Label, Pool, Slot};
use crate::AllocError;

impl<T> Pool<T> {
    /// Adds an object at the end.
    ///
    /// # Panics
    /// If the pool is at its cap. If the arena refuses memory, the process aborts, as in `Vec::push`.
    #[inline]
    #[track_caller]
    pub fn insert(&mut self, value: T) -> Id<T> {
        if !self.has_room() {
            self.insist_on_room();
        }
        // SAFETY: there is room.
        unsafe { self.place(value, None) }
    }

    /// Adds an object at the end.
    ///
    /// # Errors
    /// If the pool is at its cap, or cannot get memory. The error holds the object.
    #[inline]
    pub fn try_insert(&mut self, value: T) -> Result<Id<T>, InsertError<T>> {
        // SAFETY: `None` is always in the ring.
        unsafe { self.try_place(value, None) }
    }

    /// Adds an object just before `next`. Its serial number is the highest all the same.
    ///
    /// # Errors
    /// If `next` is not in this pool, and as for [`try_insert`](Self::try_insert).
    #[inline]
    pub fn insert_before(&mut self, next: Id<T>, value: T) -> Result<Id<T>, InsertError<T>> {
        if !self.contains(next) {
            return Err(self.refuse(value, InsertCause::UnknownId));
        }
        // SAFETY: an object's slot is in the ring.
        unsafe { self.try_place(value, Some(next.index)) }
    }

    /// The most objects that it accepts at once.
    pub fn cap(&self) -> Option<usize> {
        self.cap
    }

    /// Sets or removes a cap on the number of objects. Those that are there stay, even above it.
    pub fn set_cap(&mut self, objects: Option<usize>) {
        self.cap = objects;
        self.stamps.pause();
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        !self.stamps.is_paused() && self.has_slot()
    }

    /// Before the first stamp is drawn, it may be wrong.
    #[inline(always)]
    fn has_slot(&self) -> bool {
        self.order.free.is_some() || self.order.links.len() < self.slots.end()
    }

    /// Makes [`Self::has_room`] true.
    #[cold]
    #[inline(never)]
    fn make_room(&mut self) -> Result<(), InsertCause> {
        let cap = self.cap.unwrap_or(usize::MAX);
        let allowed = cap.saturating_sub(self.len());
        if allowed == 0 {
            return Err(InsertCause::Cap(cap));
        }
        if self.order.links.is_empty() || !self.has_slot() {
            self.grow().map_err(InsertCause::Alloc)?;
        }
        self.stamps.resume(&self.arena, allowed as u64).map_err(InsertCause::Alloc)
    }

    fn grow(&mut self) -> Result<(), AllocError> {
        let enrolment = match &mut self.enrolment {
            Some(enrolment) => enrolment,
            none => none.insert(Enrolment::new::<T>(&self.arena)?),
        };
        let (start, end) = (self.slots.end(), self.slots.next_end(&self.arena)?);
        // The links come first, so that no slot is ever without room for its link.
        self.order.reserve(&self.arena, end)?;
        self.slots.grow(&self.arena)?;
        enrolment.record().slots.add((end - start) as u64);
        Ok(())
    }

    /// # Safety
    /// `next` is in the ring.
    #[inline(always)]
    unsafe fn try_place(&mut self, value: T, next: Option<Index>) -> Result<Id<T>, InsertError<T>> {
        if !self.has_room()
            && let Err(cause) = self.make_room()
        {
            return Err(self.refuse(value, cause));
        }
        // SAFETY: there is room, and the caller's promise.
        Ok(unsafe { self.place(value, next) })
    }

    /// # Safety
    /// [`Self::has_room`] is true, and `next` is in the ring.
    #[inline(always)]
    unsafe fn place(&mut self, value: T, next: Option<Index>) -> Id<T> {
        // SAFETY: the caller's promise. A pool with room has link 0, and the slot taken is empty.
        unsafe {
            let stamp = self.stamps.issue();
            let (index, is_recycled) = self.order.join(next);
            let record = self.record();
            if is_recycled { &record.recycled } else { &record.fresh }.add(1);
            self.slots.at(index).write(Slot { label: Label::new(stamp, false), value });
            Id::new(stamp, index)
        }
    }

    #[inline(always)]
    fn refuse(&self, value: T, cause: InsertCause) -> InsertError<T> {
        InsertError { value, cause, arena: self.arena.clone() }
    }

    /// It is not given the object, which can therefore stay in registers.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn insist_on_room(&mut self) {
        match self.make_room() {
            Ok(()) => {}
            Err(InsertCause::Alloc(error)) => error.raise(),
            Err(cause) => panic!("{}", Refusal { type_name: type_name::<T>(), arena: &self.arena, cause: &cause }),
        }
    }
}
