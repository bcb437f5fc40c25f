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

    /// # Safety
    /// `index` has a link.
    #[inline(always)]
    unsafe fn link(&mut self, index: Option<Index>) -> &mut Link {
        // SAFETY: the caller's promise.
        unsafe { self.links.get_unchecked_mut(position(index)) }
    }

    /// Takes the slot that was freed last. It is then in neither list.
    #[inline(always)]
    pub fn reuse(&mut self) -> Option<Index> {
        let index = self.free?;
        // SAFETY: a free slot has a link.
        self.free = unsafe { self.link(Some(index)).next };
        Some(index)
    }

    /// Takes a slot that has never been used. It is then in neither list.
    ///
    /// # Safety
    /// Room has been reserved for it.
    #[inline(always)]
    pub unsafe fn extend(&mut self) -> Index {
        // SAFETY: the caller's promise. Reserving made link 0, and the length is below 2³¹.
        unsafe {
            let index = Index::new_unchecked(self.links.len() as u32);
            self.links.push(Self::ALONE);
            index
        }
    }

    /// Puts a slot into the ring before `next`.
    ///
    /// # Safety
    /// `index` has a link and is in neither list, and `next` is in the ring.
    #[inline(always)]
    pub unsafe fn join(&mut self, index: Index, next: Option<Index>) {
        let links = self.links.as_mut_ptr();
        // SAFETY: the caller's promise, and all that the ring leads to has a link.
        unsafe {
            let prev = (*links.add(position(next))).prev.replace(index);
            (*links.add(position(prev))).next = Some(index);
            *links.add(position(Some(index))) = Link { prev, next };
        }
    }

    /// Moves a slot from the ring to the free stack.
    ///
    /// # Safety
    /// `index` is in the ring.
    #[inline(always)]
    pub unsafe fn leave(&mut self, index: Index) {
        let (links, free) = (self.links.as_mut_ptr(), self.free.replace(index));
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
