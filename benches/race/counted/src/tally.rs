//! The counts, which each thread keeps apart so that counting shares nothing.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use workloads::{Holds, Traffic};

/// More than any row starts.
const THREADS: usize = 8192;
/// A thread that holds a lock for longer has lost its core, which it would not with one to itself.
const LONGEST_HOLD: Duration = Duration::from_millis(1);

struct Count(AtomicU64);

impl Count {
    const fn new() -> Count {
        Count(AtomicU64::new(0))
    }

    fn add(&self, amount: u64) {
        self.0.store(self.0.load(Relaxed) + amount, Relaxed);
    }
}

#[repr(align(128))]
struct Tally {
    operations: Count,
    /// The number of holds and their nanoseconds, for shards, pages and the tree.
    holds: [[Count; 2]; 3],
}

static TALLIES: [Tally; THREADS] =
    [const { Tally { operations: Count::new(), holds: [const { [Count::new(), Count::new()] }; 3] } }; THREADS];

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
    TALLIES[thread()].operations.add(1);
}

#[unsafe(no_mangle)]
fn note_hold(guarded_type: &'static str, time: Duration) {
    let Some(lock) = ["::Shard", "::Pages", "u64"].iter().position(|name| guarded_type.ends_with(name)) else { return };
    let [count, nanos] = &TALLIES[thread()].holds[lock];
    count.add(1);
    nanos.add(if time < LONGEST_HOLD { time.as_nanos() as u64 } else { 0 });
}

/// Whether Grove finds the page lock taken whenever it tries it, as it would among many busy cores.
pub static IS_CONTENDED: AtomicBool = AtomicBool::new(false);

#[unsafe(no_mangle)]
fn seems_taken(guarded_type: &'static str) -> bool {
    guarded_type.ends_with("::Pages") && IS_CONTENDED.load(Relaxed)
}

pub fn total() -> Traffic {
    let sum = |count: &dyn Fn(&Tally) -> &Count| TALLIES.iter().map(|tally| count(tally).0.load(Relaxed)).sum::<u64>();
    let clock = (0..1000).map(|_| Instant::now().elapsed()).min().unwrap_or_default().as_nanos() as u64;
    let [shards, pages, tree] = [0, 1, 2].map(|lock| {
        let count = sum(&|tally| &tally.holds[lock][0]);
        Holds { count, nanos: sum(&|tally| &tally.holds[lock][1]).saturating_sub(count * clock) }
    });
    let cpu_nanos = cpu_nanos().saturating_sub(2 * clock * (shards.count + pages.count + tree.count));
    let traffic =
        Traffic { operations: sum(&|tally| &tally.operations), cpu_nanos, shards, pages, tree, ..Traffic::default() };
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
