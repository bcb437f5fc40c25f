//! Putting objects into a pool.

use core::any::type_name;
use core::iter::successors;

use super::errors::Refusal;
use super::{Id, Index, InsertCause, InsertError, Label, Pool, Registration, Slot};
use crate::arena::Arena;
use crate::typed::AllocError;

impl<T> Pool<T> {
    /// Adds an object at the end.
    ///
    /// # Panics
    /// If the pool is at its cap. If the arena refuses memory, the process aborts, as in `Vec::push`.
    #[inline]
    #[track_caller]
    pub fn insert(&mut self, value: T) -> Id<T> {
        if !self.has_room(None) {
            self.make_room_or_raise();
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
        // SAFETY: there is no `next`.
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
        // SAFETY: the slot has an object.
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
        self.append_until = 0;
    }

    #[inline(always)]
    fn has_room(&self, next: Option<Index>) -> bool {
        self.can_append(next) || (self.order.is_linked() && !self.stamps.is_paused() && self.has_slot())
    }

    #[inline(always)]
    fn can_append(&self, next: Option<Index>) -> bool {
        next.is_none() && self.used < self.append_until
    }

    #[inline(always)]
    fn has_slot(&self) -> bool {
        self.order.free.is_some() || self.used < self.slots.end()
    }

    /// Makes [`Self::has_room`] true.
    #[cold]
    #[inline(never)]
    fn make_room(&mut self, next: Option<Index>) -> Result<(), InsertCause> {
        let cap = self.cap.unwrap_or(usize::MAX);
        match cap.saturating_sub(self.len()) {
            0 => Err(InsertCause::Cap(cap)),
            allowed => self.prepare(next, allowed).map_err(InsertCause::Alloc),
        }
    }

    fn prepare(&mut self, next: Option<Index>, allowed: usize) -> Result<(), AllocError> {
        if !self.order.is_linked() {
            if self.is_empty() && self.used > 1 {
                // SAFETY: a slot is in use.
                unsafe { self.record() }.note_restart();
                self.used = 1;
            } else if next.is_some() || self.len() < self.used - 1 {
                self.link_up(self.slots.end())?;
            }
        }
        if !self.has_slot() {
            self.grow()?;
        }
        self.stamps.resume(&self.arena, allowed as u64)?;
        if !self.order.is_linked() {
            self.append_until = self.slots.end().min(self.used.saturating_add(self.stamps.left()));
        }
        Ok(())
    }

    fn grow(&mut self) -> Result<(), AllocError> {
        if self.registration.is_none() {
            self.registration = Some(Registration::new::<T>(&self.arena)?);
        }
        let (start, end) = (self.slots.end(), self.slots.next_end(&self.arena)?);
        // The links come first, so that no slot is ever without room for its link. A pool that may
        // fill a hard limit has them early, or it might be unable to reuse a slot.
        if self.order.is_linked() {
            self.order.reserve(&self.arena, end)?;
        } else if successors(Some(self.arena.clone()), Arena::parent).any(|arena| arena.hard_limit().is_some()) {
            self.link_up(end)?;
        }
        self.slots.grow(&self.arena)?;
        // SAFETY: the pool has a slot.
        unsafe { self.record() }.slots.add((end - start) as u64);
        Ok(())
    }

    /// # Safety
    /// `next`, if any, has an object.
    #[inline(always)]
    unsafe fn try_place(&mut self, value: T, next: Option<Index>) -> Result<Id<T>, InsertError<T>> {
        if !self.has_room(next)
            && let Err(cause) = self.make_room(next)
        {
            return Err(self.refuse(value, cause));
        }
        // SAFETY: there is room, and the caller's promise.
        Ok(unsafe { self.place(value, next) })
    }

    /// # Safety
    /// [`Self::has_room`] is true, and `next`, if any, has an object.
    #[inline(always)]
    unsafe fn place(&mut self, value: T, next: Option<Index>) -> Id<T> {
        // SAFETY: the caller's promise. The slot taken is empty, and below 2³¹.
        unsafe {
            let index = if self.can_append(next) {
                self.used += 1;
                Index::new_unchecked(self.used as u32 - 1)
            } else {
                self.record().skipped.add(u64::from(self.order.free.is_some()));
                let index = self.order.join(next);
                self.used = self.order.links.len();
                index
            };
            let stamp = self.stamps.issue();
            self.record().inserted.add(1);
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
    fn make_room_or_raise(&mut self) {
        match self.make_room(None) {
            Ok(()) => {}
            Err(InsertCause::Alloc(error)) => error.raise(),
            Err(cause) => panic!("{}", Refusal { type_name: type_name::<T>(), arena: &self.arena, cause: &cause }),
        }
    }
}
