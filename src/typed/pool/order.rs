//! The order of a pool's objects, once that is not the order of the slots.
//!
//! The links lie apart from the objects, in one array that may move. So a look-up does not load
//! them, and reaching a neighbour is plain indexing.
//!
//! Until something asks for the order, the links are left blank: each object went in at the end, so the
//! stamps tell it. The first to ask sorts them, and from then on every change keeps the links true.

use core::slice;
use std::sync::Once;

use super::array::Array;
use super::id::Index;
use crate::arena::Arena;
use crate::typed::AllocError;

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Link {
    pub prev: Option<Index>,
    pub next: Option<Index>,
}

/// There are no links until the first [`Order::reserve`]. After it, each slot in use has one.
pub(super) struct Order {
    pub links: Array<Link>,
    /// Once this is complete, the objects form a ring through link 0, which `None` stands for.
    /// Until then, only the thread that completes it may touch the links of a shared pool.
    ring: Once,
}

#[inline(always)]
pub(super) fn position(index: Option<Index>) -> usize {
    index.map_or(0, Index::get) as usize
}

impl Order {
    const ALONE: Link = Link { prev: None, next: None };

    pub const fn new() -> Order {
        Order { links: Array::new(), ring: Once::new() }
    }

    /// Makes room for the indices below `end`, which is at least 2 and at most 2³¹, and gives a link
    /// to those below `used`.
    pub fn reserve(&mut self, arena: &Arena, used: usize, end: usize) -> Result<(), AllocError> {
        self.links.reserve(arena, end)?;
        // SAFETY: room was just made.
        (self.links.len()..used.min(end)).for_each(|_| unsafe { self.add_link() });
        Ok(())
    }

    /// # Safety
    /// There is room for it.
    #[inline(always)]
    pub unsafe fn add_link(&mut self) {
        // SAFETY: the caller's promise.
        unsafe { self.links.push(Self::ALONE) }
    }

    #[inline(always)]
    pub fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    #[inline(always)]
    pub fn has_ring(&self) -> bool {
        self.ring.is_completed()
    }

    /// Forms the ring of `objects` in the order of their keys, unless it is there. It takes no memory.
    ///
    /// # Safety
    /// There is a link 0. `objects` gives no index twice, and only those that have a link.
    #[cold]
    pub unsafe fn form_ring(&self, objects: impl Iterator<Item = Index>, key: impl Fn(Index) -> u64) {
        self.ring.call_once(|| {
            // SAFETY: the links are written, and no other thread touches them before this call is complete.
            let links = unsafe { slice::from_raw_parts_mut(self.links.start(), self.links.len()) };
            // The `prev` fields hold the sorted list until the `next` fields are done.
            let count = links.iter_mut().zip(objects).map(|(link, index)| link.prev = Some(index)).count();
            links[..count].sort_unstable_by_key(|link| link.prev.map_or(0, &key));
            let mut last = None;
            for place in 0..count {
                let index = links[place].prev;
                links[position(last)].next = index;
                last = index;
            }
            links[position(last)].next = None;
            let mut at = None;
            for _ in 0..=count {
                let next = links[position(at)].next;
                links[position(next)].prev = at;
                at = next;
            }
        });
    }

    /// The neighbours of an object. Those of `None` are the last and the first.
    ///
    /// # Safety
    /// The ring is there.
    #[inline]
    pub unsafe fn around(&self, index: Option<Index>) -> Link {
        self.links.get(position(index)).copied().unwrap_or(Self::ALONE)
    }

    /// Puts a slot into the ring before `next`.
    ///
    /// # Safety
    /// `next` is in the ring. `index` has a link, and is not.
    #[inline(always)]
    pub unsafe fn join(&mut self, index: Index, next: Option<Index>) {
        let links = self.links.start();
        // SAFETY: the caller's promise, and all that the ring leads to has a link.
        unsafe {
            let prev = (*links.add(position(next))).prev.replace(index);
            *links.add(position(Some(index))) = Link { prev, next };
            (*links.add(position(prev))).next = Some(index);
        }
    }

    /// # Safety
    /// `index` is in the ring.
    #[inline(always)]
    pub unsafe fn leave(&mut self, index: Index) {
        let links = self.links.start();
        // SAFETY: the caller's promise, and all that the ring leads to has a link.
        unsafe {
            let Link { prev, next } = *links.add(position(Some(index)));
            (*links.add(position(prev))).next = next;
            (*links.add(position(next))).prev = prev;
        }
    }
}
