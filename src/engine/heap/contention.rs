//! Which pool of pages a shard takes from.
//!
//! It shares the first pool until it keeps finding that one's lock taken. It then takes from a pool of
//! its own, until it has stayed away from the page layer from one purge to the next.

use super::Locked;
use crate::base::sync::Cell;
use crate::engine::page::{self, PoolId, Visit};

/// A collision undoes this many visits that had none.
const COLLISION: u16 = 16;
const POINTS_TO_MOVE: u16 = 256;

pub(crate) struct Contention {
    current: Cell<PoolId>,
    points: Cell<u16>,
    /// Where it goes each time, so that it finds there what it has left.
    own: Cell<Option<PoolId>>,
    /// The count of purges at its last visit there.
    last_visit: Cell<usize>,
}

impl Contention {
    pub(super) const fn new() -> Contention {
        let current = Cell::new(PoolId::FIRST);
        Contention { current, points: Cell::new(0), own: Cell::new(None), last_visit: Cell::new(0) }
    }

    /// The pool for a huge block. To ask counts as a visit.
    pub(super) fn pool(&self) -> PoolId {
        drop(self.visit());
        self.current.get()
    }

    #[inline]
    fn visit(&self) -> Visit {
        if self.current.get() != PoolId::FIRST || self.points.get() > 0 {
            self.review(page::purge_count(), PoolId::open);
        }
        let (visit, collided) = self.current.get().visit();
        if collided {
            self.note_collision();
        }
        visit
    }

    fn note_collision(&self) {
        if self.current.get() == PoolId::FIRST {
            self.points.set(self.points.get() + COLLISION + 1);
        }
    }

    /// Chooses the pool for the next visit.
    #[inline(never)]
    fn review(&self, purges: usize, open: impl FnOnce() -> Option<PoolId>) {
        let points = self.points.get().saturating_sub(1);
        self.points.set(points);
        if purges.wrapping_sub(self.last_visit.replace(purges)) > 1 {
            self.current.set(PoolId::FIRST);
        }
        if points >= POINTS_TO_MOVE {
            self.own.set(self.own.get().or_else(open));
            self.current.set(self.own.get().unwrap_or(PoolId::FIRST));
            self.points.set(0);
        }
    }
}

impl Locked {
    #[inline]
    pub(super) fn lock_pages(&mut self) -> Visit {
        self.contention.visit()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    fn has_moved_after(contention: &Contention, one_collision_in: usize) -> bool {
        for visit in 1..=10_000 {
            contention.review(0, || Some(PoolId::SECOND));
            if visit % one_collision_in == 0 {
                contention.note_collision();
            }
        }
        contention.current.get() == PoolId::SECOND
    }

    #[test]
    fn only_frequent_collisions_move_a_shard() {
        assert!(!has_moved_after(&Contention::new(), 18));
        assert!(has_moved_after(&Contention::new(), 15));
    }

    #[test]
    fn a_shard_goes_back_once_it_has_made_no_visit_between_two_purges() {
        let contention = &Contention::new();
        assert!(has_moved_after(contention, 1));
        for (purges, pool) in [(1, PoolId::SECOND), (2, PoolId::SECOND), (4, PoolId::FIRST), (5, PoolId::FIRST)] {
            contention.review(purges, || unreachable!("it has a pool"));
            assert!(contention.current.get() == pool, "after {purges} purges");
        }
    }
}
