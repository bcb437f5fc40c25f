//! A pool's checks of itself.

use super::label::Way;
use super::order::position;
use super::{Index, Label, Pool, PoolNotEmpty};
use crate::base::corruption::{Checked, Corruption, ensure};
use crate::base::raw::Addr;
use crate::engine::thread;

impl<T> Pool<T> {
    /// Checks that every object that was inserted has been removed.
    ///
    /// # Errors
    /// If any is left. The error counts them, and gives the serial number of the oldest.
    pub fn check_empty(&self) -> Result<(), PoolNotEmpty> {
        let Some(oldest_serial) = self.iter().filter_map(|(id, _)| self.serial(id)).min() else { return Ok(()) };
        let (type_name, objects) = (core::any::type_name::<T>(), self.len());
        Err(PoolNotEmpty { arena: self.arena_name(), type_name, objects, oldest_serial })
    }

    /// Checks the pool's links, its free slots and its counts, in time proportional to its slots.
    ///
    /// # Errors
    /// The first fault found. It means that some `unsafe` code has written over the pool's memory.
    pub fn verify(&self) -> Result<(), Corruption> {
        let checked = match (self.order.has_links(), self.order.has_ring()) {
            (true, true) => self.verify_ring().and_then(|()| self.verify_free_slots()),
            (true, false) => self.verify_objects().and_then(|()| self.verify_free_slots()),
            (false, _) => self.verify_gaps().and_then(|()| self.verify_objects()),
        };
        checked.map_err(|fault| Corruption { arena: Some(self.arena_name()), ..fault })
    }

    fn arena_name(&self) -> String {
        thread::internal(|| self.arena.name().to_owned())
    }

    fn link_address(&self, index: Option<Index>) -> Addr {
        Addr::of(self.order.links.start().wrapping_add(position(index)))
    }

    /// The label of the slot that the link or label at `from` leads to.
    fn follow(&self, from: Addr, to: Index) -> Checked<&Label> {
        let label = self.label_at(position(Some(to)));
        ensure(label.is_some(), "a pool's link leads to no slot", from)?;
        Ok(label.expect("it was just checked"))
    }

    fn verify_stamp(&self, label: &Label) -> Checked {
        let inserted = self.registration.as_ref().map_or(0, |registration| registration.record().inserted.get());
        let is_issued = self.stamps.serial(label.stamp()).is_some_and(|serial| serial < inserted);
        ensure(is_issued, "an object has a stamp that its pool never gave", Addr::of(label))
    }

    fn labels(&self) -> impl DoubleEndedIterator<Item = &Label> {
        (1..self.used).filter_map(|position| self.label_at(position))
    }

    /// In a pool without links, no gap may be said to go on further than it does.
    fn verify_gaps(&self) -> Checked {
        let verify_gaps = |mut labels: &mut dyn Iterator<Item = &Label>, way| {
            let mut free = 0;
            (&mut labels).try_for_each(|label| {
                free = if label.is_free() { free + 1 } else { 0 };
                ensure(free == 0 || label.skip(way) < free, "a pool's gap is said to pass its end", Addr::of(label))
            })
        };
        verify_gaps(&mut self.labels(), Way::Back)?;
        verify_gaps(&mut self.labels().rev(), Way::Forward)
    }

    fn verify_objects(&self) -> Checked {
        let objects = || self.labels().filter(|label| !label.is_free());
        objects().try_for_each(|label| self.verify_stamp(label))?;
        ensure(objects().count() == self.len(), "a pool miscounts its objects", Addr::of(self))
    }

    /// It ends, since it can come to each slot only from the one that the slot points back at.
    fn verify_ring(&self) -> Checked {
        // SAFETY: this is the check of a pool that has its ring.
        let around = |index| unsafe { self.order.around(index) };
        let (mut at, mut count) = (None, 0);
        loop {
            let next = around(at).next;
            if let Some(next) = next {
                let label = self.follow(self.link_address(at), next)?;
                ensure(!label.is_free(), "a free slot is among a pool's objects", Addr::of(label))?;
                self.verify_stamp(label)?;
            }
            ensure(around(next).prev == at, "a pool's links disagree", self.link_address(next))?;
            if next.is_none() {
                return ensure(count == self.len(), "a pool miscounts its objects", self.link_address(None));
            }
            (at, count) = (next, count + 1);
        }
    }

    fn verify_free_slots(&self) -> Checked {
        let (mut at, mut ahead) = (Addr::of(self), self.slots.free());
        for _ in self.len() + 1..self.used {
            ensure(ahead.is_some(), "a pool has lost a free slot", at)?;
            if let Some(next) = ahead {
                let label = self.follow(at, next.index())?;
                ensure(label.is_free(), "an object is among a pool's free slots", Addr::of(label))?;
                // SAFETY: every free slot of a pool with links is in the stack.
                (at, ahead) = (Addr::of(label), unsafe { label.below() });
            }
        }
        ensure(ahead.is_none(), "a pool's free slots have no end", at)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::super::slots::{Place, rank};
    use super::*;

    /// The fault in a pool with objects in slots 1, 3 and 5, and slots 2 and 4 free, after `damage`.
    fn fault(linked: bool, damage: impl FnOnce(&mut Pool<u8>)) -> &'static str {
        let mut pool = Pool::new();
        let ids = [1, 2, 3, 4, 5].map(|value| pool.insert(value));
        assert_eq!([pool.remove(ids[1]), pool.remove(ids[3])], [Some(2), Some(4)]);
        if linked {
            pool.link_up(8).unwrap();
        }
        assert_eq!(pool.verify(), Ok(()));
        damage(&mut pool);
        pool.verify().unwrap_err().fault
    }

    #[test]
    fn each_kind_of_broken_link_is_found() {
        // SAFETY: there are six links.
        let relink = |pool: &Pool<u8>, from, to| unsafe { (*pool.order.links.start().add(from)).next = Index::new(to) };
        let relinked = |from, to| fault(true, |pool| _ = pool.need_ring().then(|| relink(pool, from, to)));
        assert_eq!(relinked(1, 6), "a pool's link leads to no slot");
        assert_eq!(relinked(1, 2), "a free slot is among a pool's objects");
        assert_eq!(relinked(1, 5), "a pool's links disagree");
        assert_eq!(relinked(5, 1), "a pool's links disagree");
    }

    #[test]
    fn each_kind_of_broken_free_stack_is_found() {
        let restacked = |from, to| {
            let (from, label) =
                (Index::new(from).unwrap(), Label::stacked_on(Index::new(to).map(|to| Place::new(to, rank(to)))));
            // SAFETY: the slot has a label.
            fault(true, |pool| unsafe { (*pool.slots.at(from)).label = label })
        };
        assert_eq!(restacked(2, 6), "a pool's link leads to no slot");
        assert_eq!(restacked(2, 0), "a pool has lost a free slot");
        assert_eq!(restacked(2, 3), "an object is among a pool's free slots");
        assert_eq!(restacked(4, 2), "a pool's free slots have no end");
    }

    #[test]
    fn a_gap_that_hides_an_object_is_found() {
        for way in [Way::Forward, Way::Back] {
            let hidden = fault(false, |pool| pool.label_at(2).unwrap().set_skip(way, 1));
            assert_eq!(hidden, "a pool's gap is said to pass its end");
        }
    }

    #[test]
    fn a_wrong_count_is_found() {
        for linked in [false, true] {
            let miscounted = fault(linked, |pool| pool.registration.as_ref().unwrap().record().removed.add(1));
            assert_eq!(miscounted, "a pool miscounts its objects");
        }
    }

    #[test]
    fn a_foreign_stamp_is_found() {
        for linked in [false, true] {
            let overwritten = fault(linked, |pool| {
                let slot = pool.find(pool.first().unwrap()).unwrap();
                // SAFETY: the slot has a label.
                unsafe { (*slot).label = Label::new(Pool::new().insert(0).stamp, false) };
            });
            assert_eq!(overwritten, "an object has a stamp that its pool never gave");
        }
    }
}
