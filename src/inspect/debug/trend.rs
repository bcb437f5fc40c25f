//! Telling growth from warm-up and noise, given samples of the live bytes of each stack.
//!
//! A *stage* compares each stack's peak in the first 3/10 of the rounds so far with its floor in the
//! last 1/16. Over three times as many lie between the two, so a collection that only grows has been
//! resized. The first stage is the rounds that were asked for. If it finds growth, a second one, whose
//! first 3/10 they are, has to find it again. Growth in few blocks needs a third, since a bounded hash
//! map may double once more, long after it has filled, to make room for its tombstones.

use core::ops::RangeInclusive;
use std::collections::BTreeMap;

use super::tally::Holding;
use crate::inspect::stack::StackId;

const SAMPLES_PER_STAGE: usize = 64;

type Bytes = BTreeMap<StackId, usize>;

/// The samples of some rounds.
struct Window {
    rounds: RangeInclusive<usize>,
    samples: Vec<Bytes>,
}

impl Window {
    fn ending(last: usize, len: usize) -> Window {
        Window { rounds: last - len..=last, samples: Vec::new() }
    }

    fn course(&self, stack: StackId) -> impl Iterator<Item = usize> {
        self.samples.iter().map(move |sample| sample.get(&stack).copied().unwrap_or(0))
    }

    fn floor(&self, stack: StackId) -> usize {
        self.course(stack).min().unwrap_or(0)
    }

    fn peak(&self, stack: StackId) -> usize {
        self.course(stack).max().unwrap_or(0)
    }
}

/// What a stack has held so far.
#[derive(Clone, Copy, Default)]
struct Record {
    peak: usize,
    /// The least since the peak.
    low: usize,
    /// The most that it has lost and won back, as a batch does that comes and goes.
    swing: usize,
}

impl Record {
    fn add(&mut self, bytes: usize) {
        self.swing = self.swing.max(bytes.min(self.peak).saturating_sub(self.low));
        self.low = if bytes > self.peak { bytes } else { self.low.min(bytes) };
        self.peak = self.peak.max(bytes);
    }
}

pub(super) struct Trend {
    stage: u8,
    /// The end of the early part.
    early: Window,
    /// The end of the stage.
    late: Window,
    is_late_repeated: bool,
    records: BTreeMap<StackId, Record>,
    early_peaks: Bytes,
}

pub(super) enum Verdict {
    Open,
    Steady,
    /// What these stacks hold now.
    Growing(Vec<Holding>),
}

impl Trend {
    pub fn new(rounds: usize) -> Trend {
        let [early, late] = [(rounds as u128 * 3 / 10) as usize, rounds].map(|last| Window::ending(last, rounds / 16));
        Trend { stage: 1, early, late, is_late_repeated: false, records: BTreeMap::new(), early_peaks: Bytes::new() }
    }

    fn end(&self) -> usize {
        *self.late.rounds.end()
    }

    /// Whether to take a sample after a round, counted from 1. The gaps vary, so as to fall in with no period.
    pub fn wants(&self, round: usize) -> bool {
        let stride = (self.end() / SAMPLES_PER_STAGE).max(1);
        let offset = (((round / stride) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize % stride;
        let is_needed = self.stage == 1 || self.late.rounds.contains(&round);
        round == *self.early.rounds.end() || round == self.end() || is_needed && round % stride == offset
    }

    fn peaks(&self) -> Bytes {
        self.records.iter().map(|(&stack, record)| (stack, record.peak)).collect()
    }

    fn note(&mut self, round: usize, sample: &[Holding]) {
        let bytes = Bytes::from_iter(sample.iter().map(|holding| (holding.stack, holding.sum.bytes)));
        bytes.keys().for_each(|&stack| _ = self.records.entry(stack).or_default());
        self.records.iter_mut().for_each(|(stack, record)| record.add(bytes.get(stack).copied().unwrap_or(0)));
        if round == *self.early.rounds.end() {
            self.early_peaks = self.peaks();
        }
        if let Some(window) = [&mut self.early, &mut self.late].into_iter().find(|part| part.rounds.contains(&round)) {
            window.samples.push(bytes);
        }
    }

    /// By how much `bytes` of a stack are more than it had in the early part, unless that is little.
    fn gain(&self, stack: StackId, bytes: usize) -> usize {
        let early = self.early_peaks.get(&stack).copied().unwrap_or(0);
        if bytes > early + early / 8 { bytes - early } else { 0 }
    }

    /// `is_exempt` is asked only about stacks that have grown.
    pub fn add(&mut self, round: usize, mut sample: Vec<Holding>, is_exempt: impl Fn(StackId) -> bool) -> Verdict {
        self.note(round, &sample);
        let end = self.end();
        if round < end {
            return Verdict::Open;
        }
        sample.retain(|holding| self.gain(holding.stack, holding.sum.bytes) > 0);
        // A collection that another line has just resized has no floor under either stack. It will have one next.
        if !self.is_late_repeated && sample.iter().any(|holding| self.late.floor(holding.stack) == 0) {
            (self.late, self.is_late_repeated) = (Window::ending(end + end / 16 + 1, end / 16), true);
            return Verdict::Open;
        }
        let gain = |holding: &Holding| self.gain(holding.stack, self.late.floor(holding.stack));
        sample.retain(|holding| gain(holding) > 0 && !(self.stage > 1 && is_exempt(holding.stack)));
        // Bytes that have only passed from one stack to another are no growth.
        let loss = |(&stack, record): (&StackId, &Record)| {
            self.early.floor(stack).saturating_sub(self.late.peak(stack) + record.swing)
        };
        if self.records.iter().map(loss).sum::<usize>() * 4 >= sample.iter().map(gain).sum::<usize>() * 3 {
            return Verdict::Steady;
        }
        let has_many_blocks = sample.iter().any(|holding| holding.sum.blocks > end / 16);
        if self.stage >= if has_many_blocks { 2 } else { 3 } {
            return Verdict::Growing(sample);
        }
        let end = end.div_ceil(3).saturating_mul(10);
        self.early = core::mem::replace(&mut self.late, Window::ending(end, end / 16));
        (self.stage, self.is_late_repeated, self.early_peaks) = (self.stage + 1, false, self.peaks());
        Verdict::Open
    }
}
