//! Choosing what to shed when a shared limit is passed.
//!
//! The thread whose allocation passes it walks the subtree, and holds one shard's lock at a time.

use core::sync::atomic::Ordering::{AcqRel, Relaxed};
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};

use super::{Handle, Node, alarm, walk};
use crate::base::os;
use crate::base::raw::Ptr;

/// The most arenas that one walk sheds.
const CANDIDATES: usize = 32;
/// An arena below this part of the limit is small.
const SMALL: usize = 16;
/// Small arenas are spared if what cannot be shed leaves them less than this part of the limit.
const LEFT: usize = 8;
/// A level that has moved by this part of the limit is reviewed at once.
const STEP: usize = 64;
/// Any other waits this many times as long as the last review took.
const PAUSE_FACTOR: u32 = 16;

const RUNNING: u8 = 1;
const AGAIN: u8 = 2;

/// When a limit was last reviewed. Charges run ahead of the live bytes, and what has been shed takes
/// time to go, so a level may stay above its limit.
pub(crate) struct Review {
    state: AtomicU8,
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
            state: AtomicU8::new(0),
            level: AtomicUsize::new(0),
            ended: AtomicU32::new(0),
            pause: AtomicU32::new(0),
        }
    }

    pub fn restart(&self) {
        self.pause.store(0, Relaxed);
    }

    /// Runs `review` if it is due at `level`, or has the thread that is running it do so again.
    pub fn run_if_due(&self, limit: usize, level: impl Fn() -> usize, review: impl Fn()) {
        let has_moved = || level().abs_diff(self.level.load(Relaxed)) >= limit / STEP;
        if !has_moved() && micros().wrapping_sub(self.ended.load(Relaxed)) < self.pause.load(Relaxed) {
            return;
        }
        if self.state.fetch_or(RUNNING | AGAIN, AcqRel) & RUNNING != 0 {
            return;
        }
        // Others may keep it moving, and this thread has work of its own.
        for _ in 0..4 {
            self.state.swap(RUNNING, AcqRel);
            self.level.store(level(), Relaxed);
            let start = micros();
            review();
            let end = micros();
            self.ended.store(end, Relaxed);
            self.pause.store(end.wrapping_sub(start).saturating_mul(PAUSE_FACTOR), Relaxed);
            if self.state.load(Relaxed) & AGAIN == 0 || !has_moved() {
                break;
            }
        }
        self.state.swap(0, AcqRel);
    }
}

impl Ptr<Node> {
    /// Sheds for the shared limits of this arena, which the caller keeps alive, and its ancestors. No lock is held.
    #[inline]
    pub fn enforce_shared_limits(self) {
        if alarm::has_shared_limit() {
            self.review_shared_limits();
        }
    }

    #[inline(never)]
    fn review_shared_limits(self) {
        for node in self.account().gauged().map(Node::of) {
            let (limit, level) = (node.budget.shared.load(Relaxed), || node.account.total.level());
            if limit != super::budget::UNLIMITED && level() > limit {
                node.budget.review.run_if_due(limit, level, || shed(node, limit, |live| live));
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
        // The outermost sheddable arena that the walk is in, which holds more than any below it.
        let mut open: Option<(usize, Handle)> = None;
        for arena in walk(Handle::of(top)) {
            let (node, live) = (arena.node(), arena.rough_live_bytes());
            census.live += live;
            open.take_if(|(_, outer)| node.depth.get() <= outer.get().depth.get())
                .into_iter()
                .for_each(|it| census.add(it));
            match &mut open {
                Some((bytes, _)) => *bytes += live,
                None if node != top && node.budget.is_sheddable() => open = Some((live, arena)),
                None => continue,
            }
            census.marked += if node.marked().is_some() { live } else { 0 };
        }
        open.into_iter().for_each(|it| census.add(it));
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
/// `usage` tells what counts against that, given the live bytes.
pub(crate) fn shed(top: Ptr<Node>, limit: usize, usage: impl Fn(usize) -> usize) {
    loop {
        let census = Census::take(top);
        let usage = usage(census.live);
        let mut excess = usage.saturating_sub(census.marked).saturating_sub(limit);
        let least = if usage.saturating_sub(census.sheddable) > limit - limit / LEFT { limit / SMALL } else { 0 };
        for candidate in &census.candidates {
            let Some((bytes, arena)) = candidate.as_ref().filter(|(bytes, _)| excess > 0 && *bytes >= least) else {
                return;
            };
            arena.get().budget.mark_shed(limit);
            excess = excess.saturating_sub(*bytes);
        }
    }
}
