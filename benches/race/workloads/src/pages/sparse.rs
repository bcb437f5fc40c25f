//! Blocks that are larger than what is written to them.

use super::{KIB, MIB, digest, filled, roomy, several};
use crate::{Reading, Rng, Row};
use std::hint::black_box;

pub const BUFFERS_16K: Row = Row {
    name: "sparse-16k",
    about: "50,000 buffers of 16 KiB, with only the start written",
    run: || keeping(|| connections(50_000, 16 * KIB)),
};

pub const BUFFERS_128K: Row = Row {
    name: "sparse-128k",
    about: "3,000 buffers of 128 KiB, with only the start written",
    run: || keeping(|| connections(3_000, 128 * KIB)),
};

pub const BUFFERS_4M: Row = Row {
    name: "sparse-4m",
    about: "100 buffers of 4 MiB, with only the start written",
    run: || keeping(|| connections(100, 4 * MIB)),
};

pub const AFTER_DENSE: Row = Row {
    name: "sparse-after-dense",
    about: "16 MiB of buffers are filled; 4,000 more, of 256 KiB, have only the start written",
    run: after_dense,
};

pub const STACKS: Row =
    Row { name: "stacks", about: "3,000 zeroed coroutine stacks of 128 KiB, with only the top written", run: stacks };

pub const SHRUNK: Row = Row {
    name: "shrunk",
    about: "builders reserve 1 MiB, fill part of it, and are shrunk to fit and kept",
    run: shrunk,
};

pub const COLUMNS: Row = Row { name: "columns", about: "200 columns grow side by side to 1.1 MiB each", run: columns };

/// Takes the reading while the buffers are live.
fn keeping(make: fn() -> Vec<Vec<u8>>) -> Reading {
    let mut buffers = Vec::new();
    Reading::take(|| {
        buffers = make();
        digest(&buffers)
    })
}

/// The state of each connection, and its buffer with one short message.
fn connections(count: usize, capacity: usize) -> Vec<Vec<u8>> {
    (0..count).flat_map(|_| [filled(480), roomy(capacity, 200)]).collect()
}

fn after_dense() -> Reading {
    keeping(|| {
        let mut buffers = several(64, || filled(256 * KIB));
        buffers.extend(connections(4_000, 256 * KIB));
        buffers
    })
}

fn stacks() -> Reading {
    const LEN: usize = 128 * KIB;
    keeping(|| {
        several(3_000, || {
            let mut stack = black_box(vec![0; LEN]);
            stack[LEN - KIB..].fill(1);
            stack
        })
    })
}

fn shrunk() -> Reading {
    keeping(|| {
        let (mut rng, mut kept) = (Rng::new(1), Vec::new());
        for _ in 0..60 {
            let builders = several(16, || roomy(MIB, rng.size(64 * KIB, 256 * KIB)));
            kept.extend(builders.into_iter().map(|builder| builder.into_boxed_slice().into_vec()));
        }
        kept
    })
}

fn columns() -> Reading {
    keeping(|| {
        let mut columns = vec![Vec::new(); 200];
        for batch in 0..18_000 {
            columns.iter_mut().for_each(|column| column.extend_from_slice(&[batch as u8; 64]));
        }
        columns
    })
}
