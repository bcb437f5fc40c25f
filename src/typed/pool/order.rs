//! The order of a pool's objects, and its free slots, once that is not the order of the slots.
//!
//! The links lie apart from the objects, in one array that may move. So a look-up does not load
//! them, and reaching a neighbour is plain indexing.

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

/// Each slot in use has a link, and is in one of two lists:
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

    #[inline(always)]
    pub fn is_linked(&self) -> bool {
        !self.links.is_empty()
    }

    /// The neighbours of an object. Those of `None` are the last and the first.
    #[inline]
    pub fn around(&self, index: Option<Index>) -> Link {
        self.links.get(position(index)).copied().unwrap_or(Self::ALONE)
    }

    /// Puts a slot into the ring before `next`: the one that was freed last, or else the first
    /// that has no link.
    ///
    /// # Safety
    /// `next` is in the ring. There is a free slot, or room for another link.
    #[inline(always)]
    pub unsafe fn join(&mut self, next: Option<Index>) -> Index {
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
            index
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
}
