//! Choosing blocks. Each thread's allocated bytes form a line, on which points fall as a Poisson
//! process, and a block is a sample if a point falls in it. So no pattern of sizes can hide.

use core::cell::Cell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::base::os;
use crate::base::os::AtomicU64;
use crate::base::sync::local;
use crate::engine::thread;
use crate::inspect::stack::ReentryGuard;

/// The mean distance between points, or zero while stopped.
static INTERVAL: AtomicUsize = AtomicUsize::new(0);

local! {
    static SAMPLER: Sampler = Sampler::new(0);
}
local! {
    static MUTED: Cell<bool> = Cell::new(false);
}

pub(super) fn set_interval(bytes: usize) {
    INTERVAL.store(bytes, Relaxed);
}

/// Zero while stopped.
#[inline(always)]
pub(super) fn interval() -> usize {
    INTERVAL.load(Relaxed)
}

/// Passes over a block of the calling thread's, if it is sure to hold no point.
#[inline(always)]
pub(super) fn skips(size: usize, interval: usize) -> bool {
    // Only so small a closure is inlined on a cold path, and a call would cost the hot one its registers.
    let sampler = SAMPLER.with(core::ptr::from_ref);
    // SAFETY: it has no destructor, so it lasts as long as this thread.
    unsafe { &*sampler }.skips(size, interval)
}

/// Decides on a block that [`skips`] did not pass over.
pub(super) fn picks(size: usize, interval: usize) -> bool {
    static SEEDS: AtomicU64 = AtomicU64::new(1);
    SAMPLER.with(|sampler| {
        if sampler.interval.get() != interval {
            let stream = SEEDS.fetch_add(1, Relaxed).rotate_right(20);
            sampler.state.set(stream ^ os::now().as_nanos() as u64);
        }
        sampler.picks(size, interval) && !MUTED.get()
    })
}

/// Runs the profiler's own code that allocates: out of every arena and every profile.
pub(super) fn unsampled<R>(f: impl FnOnce() -> R) -> R {
    let _muted = ReentryGuard::enter(&MUTED);
    thread::for_tools(f)
}

/// The chance that a block is picked. A sample stands for the inverse of this in blocks.
pub(super) fn chance(size: usize, interval: usize) -> f64 {
    if interval == 1 { 1.0 } else { -(-(size as f64) / interval as f64).exp_m1() }
}

struct Sampler {
    /// The bytes up to and including the next point.
    gap: Cell<usize>,
    /// What `gap` was drawn for. The process has no memory, so it is good for any profile with this.
    interval: Cell<usize>,
    state: Cell<u64>,
}

impl Sampler {
    const fn new(seed: u64) -> Sampler {
        Sampler { gap: Cell::new(0), interval: Cell::new(0), state: Cell::new(seed) }
    }

    #[inline(always)]
    fn skips(&self, size: usize, interval: usize) -> bool {
        let skips = self.interval.get() == interval && self.gap.get() > size;
        if skips {
            self.gap.set(self.gap.get() - size);
        }
        skips
    }

    fn picks(&self, size: usize, interval: usize) -> bool {
        if self.interval.replace(interval) != interval {
            self.draw();
        }
        let picked = !self.skips(size, interval);
        if picked {
            self.draw();
        }
        picked
    }

    fn draw(&self) {
        // SplitMix64.
        self.state.set(self.state.get().wrapping_add(0x9e37_79b9_7f4a_7c15));
        let bits = (self.state.get() ^ self.state.get() >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        let uniform = (((bits ^ bits >> 31) >> 11) + 1) as f64 / (1u64 << 53) as f64;
        let interval = self.interval.get();
        self.gap.set(if interval == 1 { 1 } else { (-uniform.ln() * interval as f64).ceil() as usize });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The estimated count of each size, when they are allocated in turn.
    fn estimates<const N: usize>(sizes: [usize; N], rounds: usize, interval: usize) -> [f64; N] {
        let (sampler, mut blocks) = (Sampler::new(7), [0.0; N]);
        for (at, &size) in sizes.iter().enumerate().cycle().take(rounds * N) {
            if !sampler.skips(size, interval) && sampler.picks(size, interval) {
                blocks[at] += 1.0 / chance(size, interval);
            }
        }
        blocks
    }

    #[test]
    fn estimates_are_unbiased_for_sizes_below_at_and_above_the_interval() {
        // The first cycle is a multiple of its interval, which would fool a fixed stride.
        for (sizes, interval) in [([16, 240, 256, 1536], 256), ([1, 2, 3, 4], 2)] {
            for (size, blocks) in sizes.into_iter().zip(estimates(sizes, 200_000, interval)) {
                let deviation = (200_000.0 * (1.0 / chance(size, interval) - 1.0)).sqrt();
                assert!((blocks - 200_000.0).abs() < 4.0 * deviation, "{blocks} blocks of {size}");
            }
        }
    }

    #[test]
    fn an_interval_of_one_picks_every_block() {
        assert_eq!(estimates([1, 1000], 500, 1), [500.0; 2]);
    }

    #[test]
    fn a_new_interval_applies_at_once_and_does_not_favour_the_first_block() {
        let sampler = Sampler::new(7);
        assert!(!sampler.picks(8, usize::MAX));
        assert!(!sampler.skips(8, 1) && sampler.picks(8, 1));
    }
}
