//! Blocks so large that the cost is in how the allocator uses the kernel.

use crate::{Reading, Row};
use std::hint::black_box;

pub const ROWS: &[Row] = &[
    Row { name: "zeroed-gib", about: "zeroed vectors of 1 GiB, each touched in 8 places and dropped", run: zeroed },
    Row { name: "tiny-steps", about: "grow one block to 64 MiB by reallocs of 64 B", run: tiny_steps },
];

fn zeroed() -> Reading {
    const VECTORS: usize = 1_000;
    const LEN: usize = 1 << 30;
    Reading::take(|| {
        let mut checksum = 0;
        for _ in 0..VECTORS {
            let mut vector = black_box(vec![0_u8; LEN]);
            for byte in vector.iter_mut().step_by(LEN / 8) {
                *byte += 1;
                checksum += u64::from(*byte);
            }
            black_box(vector);
        }
        checksum
    })
}

fn tiny_steps() -> Reading {
    const STEP: usize = 64;
    Reading::take(|| {
        let mut vector = Vec::new();
        for step in 0..(64 << 20) / STEP {
            vector.reserve_exact(STEP);
            vector.extend_from_slice(&[step as u8; STEP]);
        }
        black_box(vector).iter().step_by(STEP * 999).map(|&byte| u64::from(byte)).sum()
    })
}
