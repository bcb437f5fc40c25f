//! Ranges of bits in arrays of words.

use core::ops::Range;

use crate::base::sync::Cell;

/// The words that `range` touches, each with the mask of its bits in the range.
#[inline]
pub(crate) fn masks(range: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    let mut at = range.start;
    core::iter::from_fn(move || {
        if at >= range.end {
            return None;
        }
        let count = (64 - at % 64).min(range.end - at);
        let item = (at / 64, (u64::MAX >> (64 - count)) << (at % 64));
        at += count;
        Some(item)
    })
}

/// The first bit in `range` that is set in the words that `word` gives.
#[inline]
pub(crate) fn first_set(range: Range<usize>, word: impl Fn(usize) -> u64) -> Option<usize> {
    if range.is_empty() {
        return None;
    }
    let mut index = range.start / 64;
    let mut bits = word(index) & (u64::MAX << (range.start % 64));
    while bits == 0 {
        index += 1;
        if index * 64 >= range.end {
            return None;
        }
        bits = word(index);
    }
    Some(index * 64 + bits.trailing_zeros() as usize).filter(|&bit| bit < range.end)
}

/// The maximal runs of set bits in `range`.
pub(crate) fn runs(mut range: Range<usize>, word: impl Fn(usize) -> u64) -> impl Iterator<Item = Range<usize>> {
    core::iter::from_fn(move || {
        let start = first_set(range.clone(), &word)?;
        range.start = first_set(start..range.end, |index| !word(index)).unwrap_or(range.end);
        Some(start..range.start)
    })
}

/// A borrowed bitmap.
#[derive(Clone, Copy)]
pub(crate) struct Bits<'a>(pub &'a [Cell<u64>]);

impl Bits<'_> {
    #[inline]
    pub fn set(self, range: Range<usize>) {
        masks(range).for_each(|(index, mask)| self.0[index].set(self.0[index].get() | mask));
    }

    #[inline]
    pub fn clear(self, range: Range<usize>) {
        masks(range).for_each(|(index, mask)| self.0[index].set(self.0[index].get() & !mask));
    }

    #[inline]
    pub fn count(self, range: Range<usize>) -> usize {
        masks(range).map(|(index, mask)| (self.0[index].get() & mask).count_ones() as usize).sum()
    }

    pub fn copy(self, from: Bits<'_>) {
        // Writing only what differs leaves the untouched pages of a bitmap out of memory.
        self.0.iter().zip(from.0).filter(|(to, from)| to.get() != from.get()).for_each(|(to, from)| to.set(from.get()));
    }

    pub fn runs(self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        runs(range, move |index| self.0[index].get())
    }

    /// The shortest range that holds every set bit of `range`.
    #[inline]
    pub fn hull(self, range: Range<usize>) -> Option<Range<usize>> {
        masks(range).fold(None, |hull: Option<Range<usize>>, (index, mask)| {
            let bits = self.0[index].get() & mask;
            if bits == 0 {
                return hull;
            }
            let start = hull.map_or(index * 64 + bits.trailing_zeros() as usize, |hull| hull.start);
            Some(start..index * 64 + 64 - bits.leading_zeros() as usize)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_cross_word_borders() {
        let words = [const { Cell::new(0) }; 4];
        let bits = Bits(&words);
        bits.set(3..200);
        bits.clear(64..128);
        bits.set(255..256);
        assert_eq!(bits.runs(0..256).collect::<Vec<_>>(), [3..64, 128..200, 255..256]);
        assert_eq!(bits.runs(60..130).collect::<Vec<_>>(), [60..64, 128..130]);
        assert_eq!(bits.count(0..256), 61 + 72 + 1);
        assert_eq!(bits.hull(1..250), Some(3..200));
        assert_eq!(bits.hull(64..128), None);
    }
}
