//! How often a shard finds the page lock taken.
//!
//! That lock is the first thing that many cores queue for. A shard that keeps meeting others there
//! holds on to more free memory, and so comes less often. One that does not keeps little.

use crate::base::sync::Guard;
use crate::engine::page::{self, Pages};

/// A collision undoes this many visits that had none.
const COLLISION: u16 = 16;
const POINTS_PER_LEVEL: u16 = 256;
const TOP_LEVEL: u16 = 4;

pub(crate) struct Contention {
    points: u16,
}

impl Contention {
    pub(super) const fn new() -> Contention {
        Contention { points: 0 }
    }

    #[inline]
    pub(super) fn lock_pages(&mut self) -> Guard<'static, Pages> {
        let at_once = page::try_lock();
        self.note_visit(at_once.is_none());
        at_once.unwrap_or_else(page::lock)
    }

    #[inline]
    fn note_visit(&mut self, collided: bool) {
        let most = (TOP_LEVEL + 1) * POINTS_PER_LEVEL - 1;
        self.points = if collided { most.min(self.points + COLLISION) } else { self.points.saturating_sub(1) };
    }

    /// How many times the usual amount of free memory the shard may keep.
    #[inline]
    pub fn factor(&self) -> usize {
        1 << (self.points / POINTS_PER_LEVEL)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn factor_after(contention: &mut Contention, one_collision_in: usize) -> usize {
        (1..=10_000).for_each(|visit| contention.note_visit(visit % one_collision_in == 0));
        contention.factor()
    }

    #[test]
    fn only_frequent_collisions_raise_the_factor_and_it_falls_when_they_stop() {
        let contention = &mut Contention::new();
        assert_eq!(factor_after(contention, 20), 1);
        assert_eq!(factor_after(contention, 5), 16);
        assert_eq!(factor_after(contention, usize::MAX), 1);
    }
}
