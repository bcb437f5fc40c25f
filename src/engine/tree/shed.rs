//! Choosing what to shed when a shared limit is passed.
//!
//! The thread whose allocation passes it walks the subtree, and holds one shard's lock at a time.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use core::sync::atomic::{AtomicU32, AtomicUsize};

use super::walk::Visit;
use super::{Handle, Node, alarm, walk};
use crate::base::os;
use crate::base::raw::Ptr;

/// The most arenas that one walk sheds.
const CANDIDATES: usize = 32;
/// An arena below this part of the limit is small.
const SMALL: usize = 16;
/// Some small arenas are spared if what cannot be shed leaves them less than this part of the limit.
const LEFT: usize = 8;
/// Sheddable arenas that are nested deeper than this count to the one around them.
const MOST_NESTED: usize = 8;
/// A level that has risen by this part of the limit, or a block of that size, is reviewed at once.
const STEP: usize = 64;
/// Any other waits this many times as long as the last review took.
const PAUSE_FACTOR: u32 = 16;

const MOST_ROUNDS: usize = 8;

const RUNNING: u32 = 1;
const AGAIN: u32 = 2;

/// When a limit was last reviewed. Charges run ahead of the live bytes, and what has been shed takes
/// time to go, so a level may stay above its limit.
pub(crate) struct Review {
    /// The flags above, over the number of forks. A child has not the thread that set them.
    state: AtomicU32,
    level: AtomicUsize,
    /// In wrapping microseconds.
    ended: AtomicU32,
    pause: AtomicU32,
}

fn micros() -> u32 {
    os::now().as_micros() as u32
}

impl Review {
    pub const fn new() -> Review {
        Review {
            state: AtomicU32::new(0),
            level: AtomicUsize::new(0),
            ended: AtomicU32::new(0),
            pause: AtomicU32::new(0),
        }
    }

    /// Has the next pass of the limit reviewed at once, if `level` is well below it.
    #[inline]
    pub fn note_below(&self, limit: usize, level: usize) {
        if level < limit - limit / STEP && self.level.load(Relaxed) != 0 {
            self.level.store(0, Relaxed);
        }
    }

    /// Runs `review` if it is due at `level` after a block of `size`, or has the thread that is running it do so again.
    pub fn run_if_due(&self, limit: usize, size: usize, level: impl Fn() -> usize, review: impl Fn()) {
        // From its lowest since the last review, or each shedding would let it climb a step higher.
        let has_risen = || {
            let (level, lowest) = (level(), self.level.load(Relaxed));
            if level < lowest {
                self.level.store(level, Relaxed);
            }
            level.saturating_sub(lowest) >= limit / STEP
        };
        if size < limit / STEP
            && !has_risen()
            && micros().wrapping_sub(self.ended.load(Relaxed)) < self.pause.load(Relaxed)
        {
            return;
        }
        let running = alarm::forks() << 2 | RUNNING;
        if self.state.swap(running | AGAIN, AcqRel) | AGAIN == running | AGAIN {
            return;
        }
        // Others may keep it rising, and this thread has work of its own.
        for _ in 0..MOST_ROUNDS {
            self.state.swap(running, AcqRel);
            self.level.store(level(), Relaxed);
            let start = micros();
            review();
            let end = micros();
            self.ended.store(end, Relaxed);
            self.pause.store(end.wrapping_sub(start).saturating_mul(PAUSE_FACTOR), Relaxed);
            if self.state.compare_exchange(running, 0, AcqRel, Acquire).is_ok() {
                return;
            }
            if !has_risen() {
                break;
            }
        }
        self.state.swap(0, AcqRel);
    }
}

impl Ptr<Node> {
    /// Sheds for the shared limits of this arena, which the caller keeps alive, and its ancestors, after it has
    /// taken a block of `size`. No lock is held.
    #[inline]
    pub fn enforce_shared_limits(self, size: usize) {
        if alarm::has_shared_limit() {
            self.review_shared_limits(size);
        }
    }

    #[inline(never)]
    fn review_shared_limits(self, size: usize) {
        for node in self.account().gauged().map(Node::of) {
            let (limit, level) = (node.budget.shared.load(Relaxed), || node.account.total.level());
            match limit {
                super::budget::UNLIMITED => {}
                _ if level() > limit => node.budget.review.run_if_due(limit, size, level, || shed(node, limit, None)),
                _ => node.budget.review.note_below(limit, level()),
            }
        }
    }
}

/// What a walk has found.
#[derive(Default)]
struct Census {
    live: usize,
    sheddable: usize,
    marked: usize,
    /// The largest that are not marked, largest first.
    candidates: [Option<(usize, Handle)>; CANDIDATES],
}

impl Census {
    fn take(top: Ptr<Node>) -> Census {
        let mut census = Census::default();
        // The sheddable arenas that the walk is in. A tenant with a task of its own must not pay for its hog.
        let (mut open, mut count) = ([const { None::<(usize, Handle)> }; MOST_NESTED], 0);
        for arena in walk(Handle::of(top)) {
            let (node, live) = (arena.node(), arena.rough_live_bytes());
            let has_ended = |(_, outer): &mut (usize, Handle)| node.depth.get() <= outer.get().depth.get();
            while let Some(ended) = open[..count].last_mut().and_then(|last| last.take_if(has_ended)) {
                census.add(ended);
                count -= 1;
            }
            let is_marked = node.marked().is_some();
            // A job with a limit of its own answers for all its parts. One that shares a limit out is no job.
            let is_in_job = open[..count].iter().flatten().any(|(_, outer)| outer.get().budget.bounds().soft.is_some());
            let is_tenant = node.budget.bounds().shared.is_some() && node.branches.get().is_some();
            if node != top && node.budget.is_sheddable() && !is_in_job && !is_tenant && count < MOST_NESTED {
                open[count] = Some((0, arena));
                count += 1;
            }
            census.live += live;
            if let Some(Some((bytes, _))) = open[..count].last_mut() {
                *bytes += live;
                census.marked += if is_marked { live } else { 0 };
            }
        }
        open.into_iter().flatten().for_each(|ended| census.add(ended));
        census
    }

    fn add(&mut self, (bytes, arena): (usize, Handle)) {
        self.sheddable += bytes;
        let is_smaller = |other: &Option<(usize, Handle)>| other.as_ref().map_or(0, |other| other.0) < bytes;
        if is_smaller(&self.candidates[CANDIDATES - 1]) && arena.node().marked().is_none() {
            let place = self.candidates.partition_point(|other| !is_smaller(other));
            self.candidates[CANDIDATES - 1] = Some((bytes, arena));
            self.candidates[place..].rotate_right(1);
        }
    }
}

/// Marks the largest sheddable arenas below `top` until those that are marked would bring it under `limit`.
/// What counts against that is the live bytes, or what `resident` gives.
pub(crate) fn shed(top: Ptr<Node>, limit: usize, resident: Option<fn() -> usize>) {
    let _visit = Visit::begin();
    loop {
        let before = resident.map(|resident| resident());
        let census = Census::take(top);
        // An arena that is marked may grow or go meanwhile, and neither must cost another.
        let usage = before.zip(resident).map_or(census.live, |(before, resident)| before.min(resident()));
        let mut excess = usage.saturating_sub(census.marked).saturating_sub(limit);
        let fixed = usage.saturating_sub(census.sheddable);
        // What small arenas may hold together without being shed for an excess that is not theirs.
        let spared = match fixed {
            _ if fixed > limit => (fixed - limit).max(limit / 2),
            _ if fixed > limit - limit / LEFT => limit / 4,
            _ => 0,
        };
        let mut unmarked = census.sheddable - census.marked;
        for candidate in &census.candidates {
            let is_due = |bytes: usize| excess > 0 && (bytes >= limit / SMALL || unmarked > spared);
            let Some((bytes, arena)) = candidate.as_ref().filter(|(bytes, _)| is_due(*bytes)) else { return };
            unmarked = unmarked.saturating_sub(*bytes);
            arena.get().budget.mark_shed(limit);
            excess = excess.saturating_sub(*bytes);
        }
    }
}
