//! Which thread wrote each cache line last.

use crate::tally;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use workloads::Traffic;

const LINE: usize = 64;
const SLOTS: usize = 1 << 20;

struct Line {
    number: AtomicUsize,
    writer: AtomicUsize,
    handovers: AtomicU64,
    /// Atomic read-modify-writes, but for those of locks.
    counts: AtomicU64,
}

static LINES: [Line; SLOTS] = [const {
    Line {
        number: AtomicUsize::new(0),
        writer: AtomicUsize::new(0),
        handovers: AtomicU64::new(0),
        counts: AtomicU64::new(0),
    }
}; SLOTS];

fn line_at(address: usize) -> &'static Line {
    let number = address / LINE;
    let first = number.wrapping_mul(0x9e37_79b9_7f4a_7c15_u64 as usize) >> (usize::BITS - SLOTS.ilog2());
    let is_ours = |line: &&Line| match line.number.load(Relaxed) {
        0 => line.number.compare_exchange(0, number, Relaxed, Relaxed).err().is_none_or(|found| found == number),
        found => found == number,
    };
    (0..SLOTS).map(|step| &LINES[(first + step) % SLOTS]).find(is_ours).unwrap_or_else(|| std::process::abort())
}

#[unsafe(no_mangle)]
fn note_write(address: usize, is_counter: bool) {
    let (line, thread) = (line_at(address), tally::thread());
    if line.writer.load(Relaxed) != thread && line.writer.swap(thread, Relaxed) != 0 {
        line.handovers.fetch_add(1, Relaxed);
    }
    if is_counter {
        line.counts.fetch_add(1, Relaxed);
    }
}

pub fn add_to(traffic: Traffic) -> Traffic {
    let shared = LINES.iter().filter(|line| line.handovers.load(Relaxed) > 0);
    Traffic {
        handovers: shared.clone().map(|line| line.handovers.load(Relaxed)).sum(),
        busiest_counter: shared.map(|line| line.counts.load(Relaxed)).max().unwrap_or(0),
        ..traffic
    }
}
