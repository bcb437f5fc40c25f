//! Telling growth from warm-up and noise, given samples of the live bytes of each stack.
//!
//! A *stage* compares each stack's peak in the first 3/10 of the rounds so far with its floor in the
//! last 1/16. Over three times as many lie between the two, so a collection that only grows has been
//! resized. The first stage is the rounds that were asked for. If it finds growth, a second one, whose
//! first 3/10 they are, has to find it again. Growth in few blocks needs a third, since a bounded hash
//! map may double once more, long after it has filled, to make room for its tombstones.

use std::collections::BTreeMap;

use super::tally::Holding;
use crate::inspect::stack::StackId;

const SAMPLES_PER_STAGE: usize = 64;

#[derive(Clone, Copy, Default)]
struct Course {
    peak: usize,
    /// The peak in the early part of this stage.
    early: usize,
    /// The least in the late part, and the number of samples there that had the stack.
    floor: (usize, usize),
}

pub(super) struct Trend {
    /// The last round of the early part, and of the stage.
    early_end: usize,
    end: usize,
    stage: u8,
    courses: BTreeMap<StackId, Course>,
    /// The round of each sample, and all its bytes.
    totals: Vec<(usize, usize)>,
}

pub(super) enum Verdict {
    Open,
    Steady,
    /// What these stacks hold now.
    Growing(Vec<Holding>),
}

impl Trend {
    pub fn new(rounds: usize) -> Trend {
        let early_end = (rounds as u128 * 3 / 10) as usize;
        Trend { early_end, end: rounds, stage: 1, courses: BTreeMap::new(), totals: Vec::new() }
    }

    /// Whether to take a sample after a round, counted from 1. The gaps vary, so as to fall in with no period.
    pub fn wants(&self, round: usize) -> bool {
        let stride = (self.end / SAMPLES_PER_STAGE).max(1);
        let offset = (((round / stride) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize % stride;
        let is_needed = self.stage == 1 || self.is_late(round);
        round == self.early_end || round == self.end || is_needed && round % stride == offset
    }

    fn is_late(&self, round: usize) -> bool {
        round >= self.end - self.end / 16
    }

    /// `is_exempt` is asked only about stacks that have grown.
    pub fn add(&mut self, round: usize, mut sample: Vec<Holding>, is_exempt: impl Fn(StackId) -> bool) -> Verdict {
        let is_late = self.is_late(round);
        self.totals.push((round, sample.iter().map(|holding| holding.sum.bytes).sum()));
        for Holding { stack, sum, .. } in &sample {
            let Course { peak, early, floor: (least, seen) } = self.courses.entry(*stack).or_default();
            *peak = sum.bytes.max(*peak);
            if round <= self.early_end {
                *early = *peak;
            } else if is_late {
                (*least, *seen) = (if *seen == 0 { sum.bytes } else { sum.bytes.min(*least) }, *seen + 1);
            }
        }
        if round < self.end {
            return Verdict::Open;
        }
        let late_samples = self.totals.iter().filter(|&&(round, _)| self.is_late(round)).count();
        let gain = |holding: &Holding| {
            let Course { early, floor: (least, seen), .. } = self.courses[&holding.stack];
            if seen == late_samples && least > early + early / 8 { least - early } else { 0 }
        };
        sample.retain(|holding| gain(holding) > 0 && !(self.stage > 1 && is_exempt(holding.stack)));
        // Bytes that have only passed from one stack to another are no growth.
        if self.floor_before(self.end) <= self.floor_before(self.early_end) + sample.iter().map(gain).sum::<usize>() / 4
            || sample.is_empty()
        {
            return Verdict::Steady;
        }
        let has_many_blocks = sample.iter().any(|holding| holding.sum.blocks > self.end / 16);
        if self.stage >= if has_many_blocks { 2 } else { 3 } {
            return Verdict::Growing(sample);
        }
        (self.early_end, self.end, self.stage) = (self.end, self.end.div_ceil(3).saturating_mul(10), self.stage + 1);
        self.courses.values_mut().for_each(|course| (course.early, course.floor) = (course.peak, (0, 0)));
        Verdict::Open
    }

    /// The least total in the sixteenth of a stage that ends with a round.
    fn floor_before(&self, last: usize) -> usize {
        let window = last - self.end / 16..=last;
        self.totals.iter().filter(|(round, _)| window.contains(round)).map(|&(_, bytes)| bytes).min().unwrap_or(0)
    }
}
