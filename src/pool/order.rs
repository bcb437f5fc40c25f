//! The order of a pool's objects, and its free slots.
//!
//! The links lie apart from the objects, in one array that may move. So a look-up does not load
//! them, and reaching a neighbour is plain indexing.

use super::array::Array;
use super::id::Index;
use crate::{AllocError, Arena};

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Link {
    pub prev: Option<Index>,
    pub next: Option<Index>,
}

/// Each slot that has ever been used has a link, and is in one of two lists:
///
/// 1. The objects form a ring through link 0, which `None` stands for.
/// 2. The free slots form a stack through `next`, newest first.
///
/// There are no links at all until the first [`Order::reserve`].
pub(super) struct Order {
    pub links: Array<Link>,
    pub free: Option<Index>,
}

#[inline(always)]
pub(super) fn position(index: Option<Index>) -> usize {
    index.map_or(0, Index::get) as usize
}

impl Order {
    const ALONE: Link = Link { prev: None, next: None };

    pub const fn new() -> Order {
        Order { links: Array::new(), free: None }
    }

    /// Makes room for the indices below `end`, which is at least 2 and at most 2³¹.
    pub fn reserve(&mut self, arena: &Arena, end: usize) -> Result<(), AllocError> {
        self.links.reserve(arena, end)?;
        if self.links.is_empty() {
            // SAFETY: room was just made.
            unsafe { self.links.push(Self::ALONE) };
        }
        Ok(())
    }

    /// Whether the slot has ever been used.
    #[inline(always)]
    pub fn covers(&self, index: Index) -> bool {
        position(Some(index)) < self.links.len()
    }

    /// The neighbours of an object. Those of `None` are the last and the first.
    #[inline]
    pub fn around(&self, index: Option<Index>) -> Link {
        self.links.get(position(index)).copied().unwrap_or(Self::ALONE)
    }

    /// Puts a slot into the ring before `next`: the one that was freed last, or else one that has
    /// never been used. Tells whether it was a freed one.
    ///
    /// # Safety
    /// `next` is in the ring. There is a free slot, or room for another link.
    #[inline(always)]
    pub unsafe fn join(&mut self, next: Option<Index>) -> (Index, bool) {
        // SAFETY: the caller's promise, and all that the lists lead to has a link. Reserving made
        // link 0, and left the length below 2³¹.
        unsafe {
            let (links, free) = (self.links.start(), self.free);
            let link = Link { prev: (*links.add(position(next))).prev, next };
            let index = free.unwrap_or_else(|| Index::new_unchecked(self.links.len() as u32));
            match free {
                Some(_) => self.free = links.add(position(free)).replace(link).next,
                None => self.links.push(link),
            }
            (*links.add(position(next))).prev = Some(index);
            (*links.add(position(link.prev))).next = Some(index);
            (index, free.is_some())
        }
    }

    /// Moves a slot from the ring to the free stack.
    ///
    /// # Safety
    /// `index` is in the ring.
    #[inline(always)]
    pub unsafe fn leave(&mut self, index: Index) {
        let (links, free) = (self.links.start(), self.free.replace(index));
        // SAFETY: the caller's promise, and all that the ring leads to has a link.
        unsafe {
            let link = links.add(position(Some(index)));
            let Link { prev, next } = *link;
            (*link).next = free;
            (*links.add(position(prev))).next = next;
            (*links.add(position(next))).prev = prev;
        }
    }

    /// Each index in the ring, once. The ring holds `len`.
    #[inline]
    pub fn walk(&self, len: usize) -> Walk<'_> {
        Walk { order: self, front: None, back: None, left: len }
    }
}

pub(super) struct Walk<'a> {
    order: &'a Order,
    /// What each end gave last.
    front: Option<Index>,
    back: Option<Index>,
    left: usize,
}

impl Iterator for Walk<'_> {
    type Item = Index;

    #[inline]
    fn next(&mut self) -> Option<Index> {
        self.left = self.left.checked_sub(1)?;
        self.front = self.order.around(self.front).next;
        self.front
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl DoubleEndedIterator for Walk<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Index> {
        self.left = self.left.checked_sub(1)?;
        self.back = self.order.around(self.back).prev;
        self.back
    }
}

impl ExactSizeIterator for Walk<'_> {}
