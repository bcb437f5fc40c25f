//! Free spans by size: eight lists to each power of two.

use super::span::{Listed, Span};
use super::{SEGMENT, UNIT};
use crate::base::raw::{List, Ptr};

const LISTS: usize = list_of(SEGMENT) + 1;
/// How many spans of a list, where some are too short, are looked at.
const CLOSE_FITS: usize = 4;

const fn list_of(len: usize) -> usize {
    let units = len / UNIT;
    if units < 16 {
        return units;
    }
    let log = units.ilog2() as usize;
    (log - 3) * 8 + (units >> (log - 3))
}

pub(super) struct FreeLists {
    lists: [List<Listed>; LISTS],
    /// A bit for each list that is not empty.
    filled: u128,
    bytes: usize,
}

impl FreeLists {
    pub const fn new() -> Self {
        FreeLists { lists: [const { List::new() }; LISTS], filled: 0, bytes: 0 }
    }

    #[inline]
    pub fn insert(&mut self, span: Ptr<Span>) {
        let index = list_of(span.len.get());
        self.lists[index].push_front(span);
        self.filled |= 1 << index;
        self.bytes += span.len.get();
    }

    #[inline]
    pub fn remove(&mut self, span: Ptr<Span>) {
        let index = list_of(span.len.get());
        self.lists[index].remove(span);
        self.bytes -= span.len.get();
        if self.lists[index].is_empty() {
            self.filled &= !(1 << index);
        }
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// A span with room for `len` bytes at a multiple of `align`, from about the shortest list that has one.
    #[inline]
    pub fn find(&self, len: usize, align: usize) -> Option<Ptr<Span>> {
        let fits = |span: &Ptr<Span>| span.base.get().align_up(align) + len <= span.end();
        let mut candidates = self.filled & u128::MAX.checked_shl(list_of(len) as u32)?;
        while let Some(list) = self.lists.get(candidates.trailing_zeros() as usize) {
            if let Some(span) = list.iter().take(CLOSE_FITS).find(fits) {
                return Some(span);
            }
            candidates &= candidates - 1;
        }
        None
    }

    pub fn shortest(&self) -> Option<Ptr<Span>> {
        self.lists.get(self.filled.trailing_zeros() as usize)?.last()
    }

    /// Every span, in the order of their lists.
    pub fn longest_first(&self) -> impl Iterator<Item = Ptr<Span>> {
        let mut left = self.filled;
        let indices = core::iter::from_fn(move || left.checked_ilog2().inspect(|index| left ^= 1 << index));
        indices.flat_map(|index| self.lists[index as usize].iter())
    }
}
