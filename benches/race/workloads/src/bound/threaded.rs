//! Small blocks on several threads.

use super::live_set::LiveSet;
use crate::block::Block;
use crate::rng::Rng;
use crate::{Reading, Row, threads};
use std::sync::{Barrier, mpsc};

pub const INHERIT: Row = Row {
    name: "inherit",
    about: "4 threads replace blocks at random, then leave 5,000 each to a new thread",
    run: inherit,
};

pub const PRODUCER_CONSUMER: Row = Row {
    name: "producer-consumer",
    about: "one thread allocates blocks of 16 to 512 B and another frees them",
    run: producer_consumer,
};

pub const THREADS_64: Row = Row {
    name: "threads-64",
    about: "64 threads replace blocks at random and pass their sets on between phases",
    run: threads_64,
};

pub const FALSE_SHARING: Row = Row {
    name: "false-sharing",
    about: "2 threads free neighbouring blocks, then allocate their own and write them hard",
    run: false_sharing,
};

pub const SHORT_THREADS: Row = Row {
    name: "short-threads",
    about: "threads that start, allocate 300 blocks, free 200, return the rest and exit",
    run: short_threads,
};

fn up_to_1_kib(rng: &mut Rng) -> usize {
    rng.size(8, 1024)
}

fn inherit() -> Reading {
    const GENERATIONS: usize = 20;
    const STEPS: u32 = 100_000;
    Reading::take(|| {
        let mut sets: Vec<_> = (0..4).map(|seed| LiveSet::new(seed, 5_000, up_to_1_kib)).collect();
        for _ in 0..GENERATIONS {
            sets = threads::map(sets, |set| set.churn(STEPS));
        }
        sets.into_iter().map(LiveSet::finish).sum()
    })
}

fn producer_consumer() -> Reading {
    const BATCHES: usize = 4_000;
    Reading::take(|| {
        // Blocks travel in batches, so that the channel costs little next to them.
        let (sender, receiver) = mpsc::sync_channel::<Vec<Block>>(32);
        let consumer = threads::spawn(|| receiver.into_iter().flatten().map(Block::free).sum());
        let mut rng = Rng::new(1);
        for _ in 0..BATCHES {
            let batch = (0..1_000).map(|tag| Block::new(rng.size(16, 512), tag));
            sender.send(batch.collect()).expect("the consumer panicked");
        }
        drop(sender);
        consumer.join().expect("the consumer panicked")
    })
}

fn threads_64() -> Reading {
    const THREADS: usize = 64;
    const PHASES: usize = 8;
    const STEPS: u32 = 12_000;
    Reading::take(|| {
        // A ring: each thread sends to the next, so all 64 stay alive to the last phase.
        let (mut senders, receivers): (Vec<_>, Vec<_>) = (0..THREADS).map(|_| mpsc::channel()).unzip();
        senders.rotate_left(1);
        let ring = senders.into_iter().zip(receivers).zip(0..);
        let checksums = threads::map(ring, |((next, previous), seed)| {
            let mut set = LiveSet::new(seed, 1_000, up_to_1_kib);
            for _ in 0..PHASES {
                next.send(set.churn(STEPS)).expect("a neighbour panicked");
                set = previous.recv().expect("a neighbour panicked");
            }
            set.finish()
        });
        checksums.iter().sum()
    })
}

fn false_sharing() -> Reading {
    const THREADS: usize = 2;
    const BLOCKS: u32 = 600_000;
    const WRITES: usize = 500;
    Reading::take(|| {
        // These probably share a cache line. An allocator that reuses each on the thread that
        // frees it makes the threads fight over that line.
        let neighbours: [Block; THREADS] = std::array::from_fn(|_| Block::new(8, 0));
        let start = Barrier::new(THREADS);
        let checksums = threads::map(neighbours, |neighbour| {
            let mut checksum = neighbour.free();
            start.wait();
            for tag in 0..BLOCKS {
                let mut block = Block::new(8, tag);
                for _ in 0..WRITES {
                    block.bump();
                }
                checksum += block.free();
            }
            checksum
        });
        checksums.iter().sum()
    })
}

fn short_threads() -> Reading {
    const WAVES: u64 = 600;
    const THREADS: u64 = 4;
    Reading::take(|| {
        let mut checksum = 0;
        for wave in 0..WAVES {
            let sets = threads::map(wave * THREADS..(wave + 1) * THREADS, |seed| {
                LiveSet::new(seed, 100, up_to_1_kib).churn(200)
            });
            checksum += sets.into_iter().map(LiveSet::finish).sum::<u64>();
        }
        checksum
    })
}
