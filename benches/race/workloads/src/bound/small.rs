//! Small blocks on one thread.

use super::live_set::LiveSet;
use crate::block::Block;
use crate::rng::Rng;
use crate::{Reading, Row};

pub const PAIRS: Row = Row { name: "pairs", about: "allocate a block of 8 to 512 B and free it at once", run: pairs };

pub const BATCH_FIFO: Row = Row {
    name: "batch-fifo",
    about: "batches of 5,000 blocks of 8 to 256 B, freed in allocation order",
    run: || batches(|batch| batch.drain(..).map(Block::free).sum()),
};

pub const BATCH_LIFO: Row = Row {
    name: "batch-lifo",
    about: "the same batches, freed in reverse order",
    run: || batches(|batch| batch.drain(..).rev().map(Block::free).sum()),
};

pub const RANDOM_REPLACE: Row = Row {
    name: "random-replace",
    about: "random replacement among 50,000 live blocks of 8 B to 4 KiB",
    run: random_replace,
};

pub const BUILD_DROP: Row = Row {
    name: "build-drop",
    about: "build 100 MiB of blocks of 16 to 256 B and drop them, in a loop",
    run: build_drop,
};

/// Sizes drawn beforehand, for rows where drawing one would cost as much as allocating it.
fn sizes(count: usize, low: usize, high: usize) -> Vec<usize> {
    let mut rng = Rng::new(1);
    (0..count).map(|_| rng.size(low, high)).collect()
}

fn blocks(sizes: &[usize]) -> impl Iterator<Item = Block> {
    sizes.iter().enumerate().map(|(tag, &size)| Block::new(size, tag as u32))
}

fn pairs() -> Reading {
    const PASSES: usize = 12_000;
    let sizes = sizes(1_000, 8, 512);
    Reading::take(|| (0..PASSES).map(|_| blocks(&sizes).map(Block::free).sum::<u64>()).sum())
}

fn batches(free_all: impl Fn(&mut Vec<Block>) -> u64) -> Reading {
    const BATCHES: usize = 2_500;
    let sizes = sizes(5_000, 8, 256);
    let mut batch = Vec::with_capacity(sizes.len());
    Reading::take(|| {
        let mut checksum = 0;
        for _ in 0..BATCHES {
            batch.extend(blocks(&sizes));
            checksum += free_all(&mut batch);
        }
        checksum
    })
}

fn random_replace() -> Reading {
    const STEPS: u32 = 1_800_000;
    Reading::take(|| LiveSet::new(1, 50_000, |rng| rng.size(8, 4096)).churn(STEPS).finish())
}

fn build_drop() -> Reading {
    const BUILDS: usize = 3;
    let sizes = sizes(1_000, 16, 256);
    let passes = (100_usize << 20).div_ceil(sizes.iter().sum());
    let mut heap = Vec::with_capacity(passes * sizes.len());
    Reading::take(|| {
        let mut checksum = 0;
        for _ in 0..BUILDS {
            for _ in 0..passes {
                heap.extend(blocks(&sizes));
            }
            checksum += heap.drain(..).map(Block::free).sum::<u64>();
        }
        checksum
    })
}
