//! Rows that show how an allocator uses the kernel's pages: what it makes resident, and what that costs.

pub mod reuse;
pub mod sparse;
pub mod timing;

use crate::Row;
use std::hint::black_box;

pub const ROWS: &[Row] = &[
    sparse::BUFFERS_16K,
    sparse::BUFFERS_128K,
    sparse::BUFFERS_4M,
    sparse::AFTER_DENSE,
    sparse::STACKS,
    sparse::SHRUNK,
    sparse::COLUMNS,
    reuse::ROWS_TO_COLUMNS,
    reuse::DRIFT,
    reuse::THREAD_POOL,
    reuse::ALIGNED_16K,
    reuse::ALIGNED_2M,
    reuse::REPLACE_LARGE,
    timing::BURSTS,
    timing::ZEROED_FRAME,
    timing::ZEROED_SCRATCH,
    timing::GROWTH_TAIL,
    timing::SHORT_RUN,
    timing::LARGE_PAIRS,
    timing::PURGE_STALL,
];

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// A buffer of which only the first `len` bytes, at least one, are written.
fn roomy(capacity: usize, len: usize) -> Vec<u8> {
    let mut buffer = Vec::with_capacity(capacity);
    buffer.resize(len, (len % 255) as u8 + 1);
    black_box(buffer)
}

fn filled(len: usize) -> Vec<u8> {
    roomy(len, len)
}

fn several<T>(count: usize, make: impl FnMut() -> T) -> Vec<T> {
    std::iter::repeat_with(make).take(count).collect()
}

/// Stands for buffers in a checksum, by their lengths and their ends.
fn digest(buffers: &[Vec<u8>]) -> u64 {
    let one = |buffer: &Vec<u8>| buffer.len() as u64 + u64::from(buffer[0]) + u64::from(buffer[buffer.len() - 1]);
    black_box(buffers).iter().map(one).sum()
}
