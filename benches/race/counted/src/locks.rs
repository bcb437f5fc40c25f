//! The holds of each lock, and which of them would meet at one lock however many shards there were.

use crate::tally::{self, Count, THREADS};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use workloads::{Holds, Locks};

/// The most locks of one kind, with room to spare.
const INSTANCES: usize = 160;
/// A thread that holds a lock for longer has lost its core, which it would not with one to itself.
const LONGEST_HOLD: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Shard,
    Pages,
    Tree,
}

impl Kind {
    fn of(guarded_type: &str) -> Option<Kind> {
        let names = [("heap::shard::Shard", Kind::Shard), ("::Pages", Kind::Pages), ("lock::Part", Kind::Tree)];
        names.into_iter().find(|(name, _)| guarded_type.ends_with(name)).map(|(_, kind)| kind)
    }

    /// Numbers the locks of a kind in the order of their first use.
    fn instance(self, address: usize) -> usize {
        static ADDRESSES: [[AtomicUsize; INSTANCES]; 3] = [const { [const { AtomicUsize::new(0) }; INSTANCES] }; 3];
        let is_ours = |slot: &AtomicUsize| match slot.load(Relaxed) {
            0 => slot.compare_exchange(0, address, Relaxed, Relaxed).err().is_none_or(|found| found == address),
            found => found == address,
        };
        ADDRESSES[self as usize].iter().position(is_ours).unwrap_or_else(|| std::process::abort())
    }
}

/// The number of holds and their nanoseconds.
type Counts = [Count; 2];

/// By thread, instance and kind, and then alone or as part of a process-wide hold.
static HOLDS: [[[[Counts; 2]; 3]; INSTANCES]; THREADS] =
    [const { [const { [const { [const { [Count::new(), Count::new()] }; 2] }; 3] }; INSTANCES] }; THREADS];

thread_local!(static TREE_LOCKS_HELD: Cell<usize> = const { Cell::new(0) });

#[unsafe(no_mangle)]
fn note_taken(guarded_type: &'static str) {
    if Kind::of(guarded_type) == Some(Kind::Tree) {
        TREE_LOCKS_HELD.set(TREE_LOCKS_HELD.get() + 1);
    }
}

#[unsafe(no_mangle)]
fn note_hold(guarded_type: &'static str, address: usize, time: Duration) {
    let Some(kind) = Kind::of(guarded_type) else { return };
    let is_wide = kind == Kind::Tree && TREE_LOCKS_HELD.replace(TREE_LOCKS_HELD.get() - 1) > 1;
    let [count, nanos] = &HOLDS[tally::thread()][kind.instance(address)][kind as usize][usize::from(is_wide)];
    count.add(1);
    nanos.add(if time < LONGEST_HOLD { time.as_nanos() as u64 } else { 0 });
}

/// Whether Grove finds a page lock taken whenever it tries it, as it would among many busy cores.
pub static IS_CONTENDED: AtomicBool = AtomicBool::new(false);

#[unsafe(no_mangle)]
fn seems_taken(guarded_type: &'static str) -> bool {
    Kind::of(guarded_type) == Some(Kind::Pages) && IS_CONTENDED.load(Relaxed)
}

/// One thread's holds of one lock.
#[derive(Clone, Copy, Default)]
struct Use {
    alone: Holds,
    wide: Holds,
}

/// The holds so far by `threads`, less the `clock` nanoseconds that it takes to time one.
pub fn total(kind: Kind, threads: &[usize], clock: u64) -> Locks {
    let holds =
        |[count, nanos]: &Counts| Holds { count: count.get(), nanos: nanos.get().saturating_sub(count.get() * clock) };
    let used = |[alone, wide]: &[Counts; 2]| Use { alone: holds(alone), wide: holds(wide) };
    let uses = |&thread: &usize| HOLDS[thread].iter().map(|kinds| used(&kinds[kind as usize])).collect();
    classify(kind, threads.iter().map(uses).collect())
}

/// `threads` has each thread's use of each lock. Its own lock is the one that it takes most often.
fn classify(kind: Kind, mut threads: Vec<Vec<Use>>) -> Locks {
    threads.retain(|uses| uses.iter().any(|used| used.alone.count + used.wide.count > 0));
    let own = Vec::from_iter(threads.iter().map(|uses| (0..uses.len()).max_by_key(|&lock| uses[lock].alone.count)));
    let mut locks = Locks::default();
    for lock in 0..threads.first().map_or(0, Vec::len) {
        let all_use_it = threads.len() > 1 && threads.iter().all(|uses| uses[lock].alone.count > 0);
        // Every shard starts with the first pool, which in the end is one shard's like any other.
        let is_common = all_use_it || (kind == Kind::Pages && lock == 0);
        let is_global = is_common && own.iter().all(|&own| own == Some(lock));
        let mut shared = Holds::default();
        for (uses, &own) in threads.iter().zip(&own) {
            let is_shared = is_global || (is_common && own != Some(lock));
            *(if is_shared { &mut shared } else { &mut locks.private }) += uses[lock].alone;
            shared += uses[lock].wide;
        }
        if shared.shared_nanos() > locks.shared.shared_nanos() {
            locks.shared = shared;
        }
    }
    locks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shared_and_private(kind: Kind, threads: &[[u64; 3]], wide: u64) -> (u64, u64) {
        let used = |&count: &u64| Use { alone: Holds { count, nanos: 0 }, wide: Holds { count: wide, nanos: 0 } };
        let locks = classify(kind, threads.iter().map(|counts| counts.iter().map(used).collect()).collect());
        (locks.shared.count, locks.private.count)
    }

    #[test]
    fn holds_are_shared_where_all_threads_meet() {
        assert_eq!(shared_and_private(Kind::Tree, &[[9, 0, 0], [5, 0, 0]], 0), (14, 0));
        assert_eq!(shared_and_private(Kind::Tree, &[[9, 0, 0], [2, 5, 0]], 0), (2, 14));
        assert_eq!(shared_and_private(Kind::Shard, &[[9, 0, 0], [2, 5, 0], [0, 0, 1]], 0), (0, 17));
    }

    #[test]
    fn the_first_pool_is_shared_until_threads_leave_it_and_process_wide_holds_always_are() {
        assert_eq!(shared_and_private(Kind::Pages, &[[9, 0, 0]], 0), (9, 0));
        assert_eq!(shared_and_private(Kind::Pages, &[[9, 0, 0], [2, 5, 0], [0, 0, 4]], 0), (2, 18));
        assert_eq!(shared_and_private(Kind::Tree, &[[9, 0, 0], [0, 5, 0]], 3), (6, 14));
    }
}
