//! Putting objects into a pool.

use core::any::type_name;
use core::iter::successors;

use super::errors::Refusal;
use super::slots::rank;
use super::{Id, Index, InsertCause, InsertError, Label, Pool, Registration, Slot};
use crate::arena::Arena;
use crate::base::raw::seldom;
use crate::typed::AllocError;

/// An empty slot that already has its place in the order.
struct Claim<T> {
    index: Index,
    rank: usize,
    slot: *mut Slot<T>,
}

impl<T> Pool<T> {
    /// Adds an object at the end.
    ///
    /// # Panics
    /// If the pool is at its cap. If the arena refuses memory, the process aborts, as in `Vec::push`.
    #[inline]
    #[track_caller]
    pub fn insert(&mut self, value: T) -> Id<T> {
        loop {
            // SAFETY: there is no `next`, and the slot is filled at once.
            unsafe {
                if let Some(claim) = self.claim(None) {
                    return self.fill(claim, value);
                }
            }
            self.make_room_or_raise();
        }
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

    /// Makes the next [`Self::claim`] succeed.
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
        if !self.order.has_links() {
            if self.is_empty() && self.used > 1 {
                // SAFETY: a slot is in use.
                unsafe { self.record() }.note_restart();
                self.used = 1;
            } else if next.is_some() || self.len() < self.used - 1 {
                self.link_up(self.slots.end())?;
            }
        }
        if next.is_some() {
            self.need_ring();
        }
        if self.slots.free().is_none() && self.used == self.slots.end() {
            self.grow()?;
        }
        self.stamps.resume(&self.arena, allowed as u64)?;
        if !self.order.has_links() {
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
        if self.order.has_links() {
            self.order.reserve(&self.arena, self.used, end)?;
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
        loop {
            // SAFETY: the caller's promise, and the slot is filled at once.
            unsafe {
                if let Some(claim) = self.claim(next) {
                    return Ok(self.fill(claim, value));
                }
            }
            if let Err(cause) = self.make_room(next) {
                return Err(self.refuse(value, cause));
            }
        }
    }

    /// Takes an empty slot and puts it in order before `next`, if that needs no preparation and a stamp is ready.
    ///
    /// # Safety
    /// `next`, if any, has an object. The caller passes the claim to [`Self::fill`] at once.
    #[inline(always)]
    unsafe fn claim(&mut self, next: Option<Index>) -> Option<Claim<T>> {
        // SAFETY: the caller's promise. Slots that are stacked or below the end exist, and each has room for a link.
        unsafe {
            if next.is_none() && self.used < self.append_until {
                return Some(self.claim_unused());
            }
            if self.stamps.is_paused() || (next.is_some() && !self.order.has_ring()) {
                return None;
            }
            let claim = if let Some((place, slot)) = self.slots.pop_free() {
                let record = self.record();
                record.skipped.add(1);
                record.inserted.add(1);
                Claim { index: place.index(), rank: place.rank(), slot }
            } else if self.order.has_links() && self.used < self.slots.end() {
                seldom();
                self.order.add_link();
                self.claim_unused()
            } else {
                return None;
            };
            if self.order.has_ring() {
                self.order.join(claim.index, next);
            }
            Some(claim)
        }
    }

    /// # Safety
    /// There is a slot beyond those in use.
    #[inline(always)]
    unsafe fn claim_unused(&mut self) -> Claim<T> {
        // SAFETY: the caller's promise. `used` starts at 1, and slots end at 2³¹.
        unsafe {
            let index = Index::new_unchecked(self.used as u32);
            let slot = self.slots.at(index);
            self.used += 1;
            self.record().inserted.add(1);
            Claim { index, rank: rank(index), slot }
        }
    }

    /// # Safety
    /// [`Self::claim`] has just given the claim.
    #[inline(always)]
    unsafe fn fill(&mut self, Claim { index, rank, slot }: Claim<T>, value: T) -> Id<T> {
        // SAFETY: the slot is empty, and a stamp is ready.
        unsafe {
            let stamp = self.stamps.issue(rank);
            slot.write(Slot { label: Label::new(stamp, false), value });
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
