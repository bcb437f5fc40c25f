//! A pool without links, whose objects are in the order of their slots.
//!
//! Every pool starts so. Removals leave gaps, which nothing fills: the next insertion either finds
//! the pool empty and starts again from the first slot, or gives it links for good.

use core::sync::atomic::Ordering::Relaxed;

use super::label::{Label, Way};
use super::slots::rank;
use super::{Index, Place, Pool};
use crate::typed::AllocError;

impl<T> Pool<T> {
    /// `None` for a position that is before the first slot or after the last one in use.
    #[inline(always)]
    pub(super) fn label_at(&self, position: usize) -> Option<&Label> {
        let index = Index::new(position as u32).filter(|_| position < self.used)?;
        // SAFETY: a slot in use has a label.
        Some(unsafe { &(*self.slots.at(index)).label })
    }

    /// The nearest object beyond a position.
    #[inline]
    pub(super) fn plain_neighbour(&self, from: usize, way: Way) -> Option<Index> {
        let mut position = step(from, way, 1);
        if self.label_at(position)?.is_free() {
            position = self.cross_gap(position, way);
            self.label_at(position)?;
        }
        Index::new(position as u32)
    }

    /// The first position from `start` on that is not a free slot. Each slot on the way notes
    /// it, so that crossing one gap again and again does not take quadratic time.
    fn cross_gap(&self, start: usize, way: Way) -> usize {
        let beyond = |position| {
            let label = self.label_at(position).filter(|label| label.is_free())?;
            Some(step(position, way, 1 + label.skip(way)))
        };
        let mut end = start;
        while let Some(next) = beyond(end) {
            end = next;
        }
        let mut position = start;
        while let Some(next) = beyond(position).filter(|&next| next != end) {
            self.label_at(position).inspect(|label| label.set_skip(way, position.abs_diff(end) - 1));
            position = next;
        }
        end
    }

    /// Gives the pool links, with room for the indices below `end`, and stacks its free slots.
    pub(super) fn link_up(&mut self, end: usize) -> Result<(), AllocError> {
        self.order.reserve(&self.arena, self.used, end)?;
        for index in (1..self.used as u32).rev().filter_map(Index::new) {
            // SAFETY: a slot in use has a label, and none is stacked while there are no links.
            unsafe {
                let slot = self.slots.at(index);
                if (*slot).label.is_free() {
                    self.slots.push_free(Place::new(index, rank(index)), slot);
                }
            }
        }
        self.append_until = 0;
        self.registration.iter().for_each(|registration| registration.record().is_linked.store(true, Relaxed));
        Ok(())
    }
}

#[inline(always)]
fn step(position: usize, way: Way, slots: usize) -> usize {
    if way == Way::Forward { position + slots } else { position - slots }
}
