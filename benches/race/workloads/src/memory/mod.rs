//! Rows that show how much memory an allocator keeps.

mod chain;

use crate::{Reading, Rng, Row, threads};
use chain::Chain;
use std::collections::HashMap;
use std::hint::black_box;
use std::sync::Barrier;
use std::time::Duration;
use std::{iter, thread};

pub const ROWS: &[Row] = &[BURST, SURVIVORS, TURNS, HANDOVER, PHASES, PARKED, TINY];

pub const BURST: Row =
    Row { name: "burst", about: "two threads burst to 512 MiB of small blocks, free them and sleep", run: burst };

pub const SURVIVORS: Row =
    Row { name: "survivors", about: "512 MiB of small blocks are cut to one in 500", run: survivors };

pub const TURNS: Row = Row { name: "turns", about: "20 living threads take turns at a job of 100 MiB", run: turns };

pub const HANDOVER: Row = Row {
    name: "handover",
    about: "one thread makes 256 MiB and sleeps; another frees it and makes as much",
    run: handover,
};

pub const PHASES: Row = Row { name: "phases", about: "six phases of 256 MiB, each in another size", run: phases };

pub const PARKED: Row = Row { name: "parked", about: "500 parked threads each hold 30 KiB in 49 sizes", run: parked };

pub const TINY: Row = Row { name: "tiny", about: "a program that makes a map of 100 strings", run: tiny };

const MIB: usize = 1 << 20;
const REST: Duration = Duration::from_secs(3);

/// Sizes of 16 to 496 B, whose mean is 256 B, that add up to about `bytes`.
fn small_sizes(seed: u64, bytes: usize) -> impl Iterator<Item = usize> {
    let mut rng = Rng::new(seed);
    (0..bytes / 256).map(move |_| rng.between(16, 496))
}

fn small_blocks(seed: u64, bytes: usize) -> Chain {
    Chain::new(small_sizes(seed, bytes))
}

fn burst() -> Reading {
    static FULL: Barrier = Barrier::new(2);
    let burst = |seed| {
        let blocks = small_blocks(seed, 256 * MIB);
        FULL.wait();
        blocks.free()
    };
    Reading::take(|| {
        let jobs = [1, 2].map(|seed| threads::run_and_park(move || burst(seed)));
        let checksum = jobs.into_iter().map(|result| result()).sum();
        thread::sleep(REST);
        checksum
    })
}

fn survivors() -> Reading {
    Reading::take(|| {
        let checksum = small_blocks(1, 512 * MIB).retain(|index| index % 500 == 0);
        thread::sleep(REST);
        checksum
    })
}

fn turns() -> Reading {
    // A vector, not a chain: real jobs free large blocks too, and without one glibc keeps most of its heaps.
    let job = |seed| {
        let blocks: Vec<Box<[u8]>> = small_sizes(seed, 100 * MIB).map(|size| vec![1; size].into()).collect();
        black_box(&blocks).iter().map(|block| block.len() as u64).sum::<u64>()
    };
    Reading::take(|| (0..20).map(|seed| threads::run_and_park(move || job(seed))()).sum())
}

fn handover() -> Reading {
    Reading::take(|| {
        let blocks = threads::run_and_park(|| small_blocks(1, 256 * MIB))();
        threads::run_and_park(|| blocks.free() + small_blocks(2, 256 * MIB).free())()
    })
}

fn phases() -> Reading {
    let phase = |size| Chain::new(iter::repeat_n(size, 256 * MIB / size)).free();
    Reading::take(|| [48, 144, 400, 1_200, 3_600, 10_800].map(phase).iter().sum())
}

fn parked() -> Reading {
    let hold = || {
        let sizes = (1..=49).map(|step| step * 25);
        black_box(Chain::new(sizes.clone()));
        sizes.sum::<usize>() as u64
    };
    Reading::take(|| (0..500).map(|_| threads::run_and_park(hold)()).sum())
}

fn tiny() -> Reading {
    let mut map = HashMap::new();
    Reading::take(|| {
        map.extend((0..100).map(|number| (number, format!("value {number}"))));
        black_box(&map).len() as u64
    })
}
