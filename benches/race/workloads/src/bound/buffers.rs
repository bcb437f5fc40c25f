//! Large blocks, and blocks that grow.

use super::live_set::LiveSet;
use crate::rng::Rng;
use crate::{Reading, Row};
use std::hint::black_box;

pub const KIB: Row =
    Row { name: "buffers-kib", about: "random replacement among 200 buffers of 5 to 200 KiB", run: kib };

pub const MIB: Row = Row { name: "buffers-mib", about: "random replacement among 6 buffers of 2 to 8 MiB", run: mib };

pub const GROWING_VECTORS: Row = Row {
    name: "growing-vectors",
    about: "grow 256 vectors side by side, most to under 1 KiB and a few to 1 MiB",
    run: growing_vectors,
};

fn kib() -> Reading {
    const STEPS: u32 = 600_000;
    let size = |rng: &mut Rng| rng.between(5 << 10, 200 << 10);
    Reading::take(|| LiveSet::new(1, 200, size).churn(STEPS).finish())
}

fn mib() -> Reading {
    const STEPS: u32 = 450;
    let size = |rng: &mut Rng| rng.between(2 << 20, 8 << 20);
    Reading::take(|| LiveSet::new(1, 6, size).churn(STEPS).finish())
}

fn growing_vectors() -> Reading {
    const APPENDS: usize = 4_000_000;
    static PIECE: [u8; 4096] = [7; 4096];
    let mut rng = Rng::new(1);
    // Each vector has a final length, at which it is dropped and another starts in its place.
    let mut vectors = vec![(Vec::<u8>::new(), 0); 256];
    Reading::take(|| {
        let mut checksum = 0;
        for _ in 0..APPENDS {
            let slot = rng.below(vectors.len());
            let (vector, goal) = &mut vectors[slot];
            if vector.len() >= *goal {
                let full = black_box(std::mem::take(vector));
                checksum += full.len() as u64 + full.first().map_or(0, |&byte| u64::from(byte));
                *goal = match rng.below(100) {
                    0 => rng.size(1 << 10, 1 << 20),
                    _ => rng.size(16, 1 << 10),
                };
            }
            // Longer vectors take longer pieces, or copying them in would hide the growth.
            let len = (vector.len() / 4).clamp(8, PIECE.len());
            vector.extend_from_slice(&PIECE[..len]);
        }
        checksum
    })
}
