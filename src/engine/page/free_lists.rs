//! Free spans by size: eight lists to each power of two.

use super::span::{Listed, Span};
use super::{SEGMENT, UNIT};
use crate::base::raw::{List, Ptr};

const LISTS: usize = list_of(SEGMENT) + 1;
/// How many spans of the request's own list, where some are too short, are looked at.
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
}

impl FreeLists {
    pub const fn new() -> Self {
        FreeLists { lists: [const { List::new() }; LISTS], filled: 0 }
    }

    #[inline]
    pub fn insert(&mut self, span: Ptr<Span>) {
        let index = list_of(span.len.get());
        self.lists[index].push_front(span);
        self.filled |= 1 << index;
    }

    #[inline]
    pub fn remove(&mut self, span: Ptr<Span>) {
        let index = list_of(span.len.get());
        self.lists[index].remove(span);
        if self.lists[index].is_empty() {
            self.filled &= !(1 << index);
        }
    }

    /// A span of at least `len` bytes, from the smallest list that has one.
    #[inline]
    pub fn find(&self, len: usize) -> Option<Ptr<Span>> {
        let index = list_of(len);
        let close = self.lists.get(index)?.iter().take(CLOSE_FITS).find(|span| span.len.get() >= len);
        close.or_else(|| {
            let larger = self.filled >> (index + 1) << (index + 1);
            self.lists.get(larger.trailing_zeros() as usize)?.first()
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = Ptr<Span>> {
        self.lists.iter().flat_map(List::iter)
    }
}
