//! Ranges of bits in arrays of words.

use core::ops::Range;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_cross_word_borders() {
        let mut words = [0; 4];
        [3..64, 128..200, 255..256].into_iter().flat_map(masks).for_each(|(index, mask)| words[index] |= mask);
        assert_eq!(runs(0..256, |index| words[index]).collect::<Vec<_>>(), [3..64, 128..200, 255..256]);
        assert_eq!(runs(60..130, |index| words[index]).collect::<Vec<_>>(), [60..64, 128..130]);
    }
}
