//! How to get from a frame to its caller's, in one word.

use super::WORD;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Kind {
    /// The frame's top, which is its caller's stack pointer, is at a fixed distance from `sp`.
    FromSp,
    /// The same from `fp`, as in a frame that is over-aligned or varies in size.
    FromFp,
    Outermost,
    /// Only the system's unwinder can tell.
    Unknown,
}

/// From the low end: 30 bits of frame size, 2 of kind, then 16 each for the depths below the top of
/// the saved return address and of the saved `fp`. The last is zero if `fp` is not saved.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct Rule(pub u64);

const SIZE_BITS: u32 = 30;

impl Rule {
    pub const OUTERMOST: Rule = Rule((Kind::Outermost as u64) << SIZE_BITS);
    pub const UNKNOWN: Rule = Rule((Kind::Unknown as u64) << SIZE_BITS);

    /// The saved registers are at these offsets from the top. `None` if anything is out of range.
    pub fn step(kind: Kind, frame_size: i64, pc_at: i64, fp_at: Option<i64>) -> Option<Rule> {
        let depth = |at: i64| u16::try_from(at.checked_neg()?).ok().filter(|&depth| usize::from(depth) >= WORD);
        let (pc, fp) = (depth(pc_at)?, fp_at.map_or(Some(0), depth)?);
        let size = u64::try_from(frame_size).ok().filter(|size| size >> SIZE_BITS == 0)?;
        Some(Rule(size | (kind as u64) << SIZE_BITS | u64::from(pc) << 32 | u64::from(fp) << 48))
    }

    #[inline(always)]
    pub fn frame_size(self) -> usize {
        self.0 as usize % (1 << SIZE_BITS)
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match self.0 as u32 >> SIZE_BITS {
            0 => Kind::FromSp,
            1 => Kind::FromFp,
            2 => Kind::Outermost,
            _ => Kind::Unknown,
        }
    }

    /// At least a word, in a rule for a step.
    #[inline(always)]
    pub fn pc_depth(self) -> usize {
        usize::from((self.0 >> 32) as u16)
    }

    /// At least a word, or zero if the function leaves `fp` alone.
    #[inline(always)]
    pub fn fp_depth(self) -> usize {
        (self.0 >> 48) as usize
    }
}
