//! Memory that is freed in one shape and wanted in another.

use super::{KIB, MIB, digest, filled, several};
use crate::{Reading, Rng, Row, threads};
use std::collections::VecDeque;
use std::hint::black_box;
use std::sync::mpsc;

pub const ROWS_TO_COLUMNS: Row = Row {
    name: "rows-to-columns",
    about: "400 MiB of rows of 8 KiB are freed, then as much is built in columns of 40 MiB",
    run: || {
        let phase = |size| digest(&several(400 * MIB / size, || filled(size)));
        Reading::take(|| phase(8 * KIB) + phase(40 * MIB))
    },
};

pub const DRIFT: Row = Row {
    name: "drift",
    about: "a cache of 160 MiB evicts at random while its values grow from 400 B to 50 KiB",
    run: drift,
};

pub const THREAD_POOL: Row =
    Row { name: "thread-pool", about: "128 threads take turns at jobs of about 2 MiB", run: thread_pool };

pub const ALIGNED_16K: Row = Row {
    name: "aligned-16k",
    about: "random replacement among 128 MiB of frames of 16 KiB, aligned to their size",
    run: aligned::<Align16K, { 16 * KIB }>,
};

pub const ALIGNED_2M: Row = Row {
    name: "aligned-2m",
    about: "random replacement among 128 MiB of frames of 2 MiB, aligned to their size",
    run: aligned::<Align2M, { 2 * MIB }>,
};

pub const REPLACE_LARGE: Row = Row {
    name: "replace-large",
    about: "random replacement among 20 filled blocks of 5 to 25 MiB",
    run: replace_large,
};

fn drift() -> Reading {
    const BUDGET: usize = 160 * MIB;
    Reading::take(|| {
        let (mut rng, mut cache, mut bytes) = (Rng::new(1), Vec::new(), 0);
        for typical in (0..8).map(|doublings| 400 << doublings) {
            for _ in 0..BUDGET / typical {
                let len = rng.between(typical * 3 / 4, typical * 5 / 4);
                cache.push(filled(len));
                bytes += len;
                while bytes > BUDGET {
                    bytes -= cache.swap_remove(rng.below(cache.len())).len();
                }
            }
        }
        digest(&cache)
    })
}

fn thread_pool() -> Reading {
    let (report, results) = mpsc::channel();
    let mut idle = VecDeque::from(several(128, || {
        let ((worker, seeds), report) = (mpsc::channel(), report.clone());
        threads::spawn(move || {
            for mut rng in seeds.into_iter().map(Rng::new) {
                let result = digest(&several(24, || filled(rng.size(8 * KIB, 256 * KIB))));
                report.send(result).expect("the job's owner is waiting");
            }
        });
        worker
    }));
    let job = |seed| {
        idle.rotate_left(1);
        idle[0].send(seed).expect("a thread panicked");
        results.recv().expect("a thread panicked")
    };
    Reading::take(|| (0..2_000).map(job).sum())
}

#[repr(align(16384))]
struct Align16K;

#[repr(align(2097152))]
struct Align2M;

#[repr(C)]
struct Frame<A, const LEN: usize>([A; 0], [u8; LEN]);

fn aligned<A, const LEN: usize>() -> Reading {
    let frame = |byte| {
        let mut frame = Box::<Frame<A, LEN>>::new_uninit();
        // SAFETY: the write covers the frame, and any bytes make a valid one.
        black_box(unsafe {
            frame.as_mut_ptr().write_bytes(byte, 1);
            frame.assume_init()
        })
    };
    Reading::take(|| {
        let (mut rng, mut frames) = (Rng::new(1), several(128 * MIB / LEN, || frame(0xff)));
        for step in 0..1024 * MIB / LEN {
            frames.swap_remove(rng.below(frames.len()));
            frames.push(frame(step as u8));
        }
        frames.iter().map(|frame| u64::from(frame.1[LEN - 1])).sum()
    })
}

fn replace_large() -> Reading {
    Reading::take(|| {
        let (mut rng, mut blocks) = (Rng::new(1), vec![vec![0]; 20]);
        for _ in 0..300 {
            blocks[rng.below(20)] = filled(rng.between(5 * MIB, 25 * MIB));
        }
        digest(&blocks)
    })
}
