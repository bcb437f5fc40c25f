//! The same number of operations at two scales, to show how the time of one grows.

use crate::bound::live_set::LiveSet;
use crate::{Reading, Rng, Row, threads};
use std::sync::Barrier;

/// Each small scale is followed by its large one.
pub const ROWS: &[Row] = &[
    Row { name: "heap-1x", about: "random replacement among 100,000 live blocks", run: || heap(100_000) },
    Row { name: "heap-10x", about: "the same among a million", run: || heap(1_000_000) },
    Row { name: "threads-1x", about: "4 threads share the replacing of blocks, 1,000 live on each", run: || crowd(4) },
    Row { name: "threads-10x", about: "the same on 40 threads", run: || crowd(40) },
];

fn size(rng: &mut Rng) -> usize {
    rng.size(8, 1024)
}

fn heap(blocks: u32) -> Reading {
    const STEPS: u32 = 3_000_000;
    let mut set = Some(LiveSet::new(1, blocks, size));
    let reading = Reading::take(|| {
        set = set.take().map(|set| set.churn(STEPS));
        0
    });
    Reading { checksum: set.map_or(0, LiveSet::finish), ..reading }
}

fn crowd(count: u32) -> Reading {
    const STEPS: u32 = 20_000_000;
    let all_alive = Barrier::new(count as usize);
    Reading::take(|| {
        let checksums = threads::map(0..count, |seed| {
            let set = LiveSet::new(seed.into(), 1_000, size);
            all_alive.wait();
            set.churn(STEPS / count).finish()
        });
        checksums.iter().sum()
    })
}
