//! What page faults, zeroing and purging cost. Some rows give the time of one step, not of all their work.

use super::{KIB, MIB, digest, filled, roomy, several};
use crate::{Reading, Rng, Row, threads};
use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

pub const BURSTS: Row =
    Row { name: "bursts", about: "a job of 200 MiB every 2 s: the median of three after the first", run: bursts };

pub const ZEROED_FRAME: Row = Row {
    name: "zeroed-frame",
    about: "a zeroed frame of 64 MiB is filled and dropped, 50 times",
    run: || zeroed(50, 64 * MIB, 64 * MIB),
};

pub const ZEROED_SCRATCH: Row = Row {
    name: "zeroed-scratch",
    about: "a zeroed buffer of 32 MiB has 4 KiB written and is dropped, 1,000 times",
    run: || zeroed(1_000, 32 * MIB, 4 * KIB),
};

pub const GROWTH_TAIL: Row = Row {
    name: "growth-tail",
    about: "the 99.9th percentile of an allocation and its first write, while the heap grows to 400 MiB",
    run: growth_tail,
};

pub const SHORT_RUN: Row =
    Row { name: "short-run", about: "a command-line run that builds 6 MiB of small blocks", run: short_run };

pub const LARGE_PAIRS: Row =
    Row { name: "large-pairs", about: "allocate and free a block of 512 KiB to 16 MiB: one pair", run: large_pairs };

pub const PURGE_STALL: Row = Row {
    name: "purge-stall",
    about: "a thread's longest allocation and free, in the 3 s from when another frees 1 GiB",
    run: purge_stall,
};

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

/// A reading whose time is a quantile of the steps that `work` records. It may record `most` of them.
fn quantile(fraction: f64, most: usize, work: impl FnOnce(&mut Vec<Duration>) -> u64) -> Reading {
    let mut steps = black_box(vec![Duration::MAX; most]);
    steps.clear();
    let reading = Reading::take(|| work(&mut steps));
    steps.sort_unstable();
    Reading { seconds: steps[((steps.len() - 1) as f64 * fraction) as usize].as_secs_f64(), ..reading }
}

fn bursts() -> Reading {
    // Each job leaves a result behind.
    let mut results = Vec::new();
    let mut job = || {
        let blocks = several(3_200, || filled(64 * KIB));
        results.push(filled(64 * KIB));
        digest(&blocks)
    };
    quantile(0.5, 3, |steps| {
        let mut checksum = job();
        for _ in 0..3 {
            thread::sleep(Duration::from_secs(2));
            let (sum, time) = timed(&mut job);
            checksum += sum;
            steps.push(time);
        }
        checksum
    })
}

fn zeroed(count: usize, len: usize, used: usize) -> Reading {
    let once = |_| {
        let mut buffer = black_box(vec![0_u8; len]);
        let stale = buffer[used - 1];
        buffer[..used].fill(1);
        u64::from(stale) + u64::from(black_box(&buffer)[0])
    };
    Reading::take(|| (0..count).map(once).sum())
}

fn growth_tail() -> Reading {
    const BLOCKS: usize = 100_000;
    let (mut rng, mut blocks) = (Rng::new(1), Vec::with_capacity(BLOCKS));
    quantile(0.999, BLOCKS, |steps| {
        for _ in 0..BLOCKS {
            let len = rng.size(512, 16 * KIB);
            let (mut block, time) = timed(|| roomy(len, 1));
            steps.push(time);
            block.resize(len, 1);
            blocks.push(block);
        }
        digest(&blocks)
    })
}

fn short_run() -> Reading {
    let mut rng = Rng::new(1);
    Reading::take(|| digest(&several(18_000, || filled(rng.size(16, 2 * KIB)))))
}

fn large_pairs() -> Reading {
    const PAIRS: usize = 300_000;
    let mut rng = Rng::new(1);
    let pair = |_| black_box(Vec::<u8>::with_capacity(rng.size(512 * KIB, 16 * MIB))).capacity() as u64;
    let reading = Reading::take(|| (0..PAIRS).map(pair).sum());
    Reading { seconds: reading.seconds / PAIRS as f64, ..reading }
}

fn purge_stall() -> Reading {
    const STEPS: usize = 10_000;
    let mut rng = Rng::new(1);
    let mut replace = move |blocks: &mut [Vec<u8>]| {
        // Unwritten, so that the time has none of this thread's own page faults.
        blocks[rng.below(blocks.len())] = black_box(Vec::with_capacity(rng.size(16 * KIB, MIB)));
    };
    let mut blocks = vec![Vec::new(); 16];
    (0..STEPS).for_each(|_| replace(&mut blocks));
    let garbage = threads::run_and_park(|| several(4_096, || filled(256 * KIB)))();
    quantile(1.0, STEPS, |steps| {
        let freed = threads::run_and_park(move || digest(&garbage));
        for _ in 0..STEPS {
            steps.push(timed(|| replace(&mut blocks)).1);
            thread::sleep(Duration::from_micros(250));
        }
        freed()
    })
}
