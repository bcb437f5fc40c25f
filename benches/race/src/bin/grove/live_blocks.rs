//! Many live blocks, to show how the cost of tracking each grows with their number.

use std::hint::black_box;
use workloads::{Reading, Row};

pub const ONE_MILLION: Row =
    Row { name: "live-million", about: "keeps a million blocks, then frees them", run: || keep::<1>() };
pub const TEN_MILLION: Row =
    Row { name: "live-ten-million", about: "keeps ten million blocks, then frees them", run: || keep::<10>() };

/// The time and the peak are for each million blocks.
fn keep<const MILLIONS: u32>() -> Reading {
    let count = MILLIONS as usize * 1_000_000;
    let reading = Reading::take(|| {
        let blocks: Vec<Box<[u8]>> = (0..count).map(|index| vec![1; 16 + index % 8 * 8].into()).collect();
        black_box(&blocks).iter().map(|block| block.len() as u64).sum::<u64>() / u64::from(MILLIONS)
    });
    Reading {
        seconds: reading.seconds / f64::from(MILLIONS),
        peak_kib: reading.peak_kib / u64::from(MILLIONS),
        ..reading
    }
}
