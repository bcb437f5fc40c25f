//! The counts, which each thread keeps apart so that counting shares nothing.

use crate::locks::{self, Kind};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use workloads::Traffic;

/// More than any row starts.
pub const THREADS: usize = 8192;

/// A number that one thread adds to.
pub struct Count(AtomicU64);

impl Count {
    pub const fn new() -> Count {
        Count(AtomicU64::new(0))
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn add(&self, amount: u64) {
        self.0.store(self.get() + amount, Relaxed);
    }
}

#[repr(align(128))]
struct Operations(Count);

static OPERATIONS: [Operations; THREADS] = [const { Operations(Count::new()) }; THREADS];

/// The calling thread's number, from 1.
pub fn thread() -> usize {
    static STARTED: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: Cell<usize> = const { Cell::new(0) });
    if NUMBER.get() == 0 {
        NUMBER.set(STARTED.fetch_add(1, Relaxed) + 1);
    }
    NUMBER.get()
}

#[inline]
pub fn note_operation() {
    OPERATIONS[thread()].0.add(1);
}

/// Grove's purging thread is left out: it makes no call of the allocator, and there is one however many cores there are.
pub fn total() -> Traffic {
    let (cpu_nanos, operations) = (cpu_nanos(), OPERATIONS.iter().map(|count| count.0.get()).sum());
    let threads = Vec::from_iter((0..THREADS).filter(|&thread| OPERATIONS[thread].0.get() > 0));
    let clock = (0..1000).map(|_| Instant::now().elapsed()).min().unwrap_or_default().as_nanos() as u64;
    let locks = [Kind::Shard, Kind::Pages, Kind::Tree].map(|kind| locks::total(kind, &threads, clock));
    let holds: u64 = locks.iter().map(|locks| locks.shared.count + locks.private.count).sum();
    let traffic =
        Traffic { operations, cpu_nanos: cpu_nanos.saturating_sub(2 * clock * holds), locks, ..Traffic::default() };
    #[cfg(feature = "writes")]
    let traffic = crate::lines::add_to(traffic);
    traffic
}

fn cpu_nanos() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32).as_nanos() as u64
}
