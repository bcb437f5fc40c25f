//! Grove's figures, through the [`metrics`] crate.
//!
//! [Watching a service](crate::guide::watching) lists the series.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use metrics::{Unit, counter, describe_counter, describe_gauge, gauge};

use crate::arena::process_stats;
use crate::base::settings;
use crate::engine::thread;
use crate::engine::tree::{self, Handle, Stats, TIMES_PASSED, TIMES_SHED};

/// A recorder keeps every series for good, so arenas with any further name share one.
const MOST_NAMES: usize = 500;
const OTHER: &str = "<other>";

/// The names that have a series.
static NAMES: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// The arenas of one name.
#[derive(Clone, Copy, Default)]
struct Sum {
    count: usize,
    stats: Stats,
    /// With their descendants, each of which counts once.
    subtree_bytes: usize,
}

type Series<T> = (&'static str, Unit, &'static str, fn(&T) -> usize);

const ARENA_SERIES: [Series<Sum>; 6] = [
    ("grove_arenas", Unit::Count, "The arenas of this name.", |sum| sum.count),
    ("grove_arena_live_bytes", Unit::Bytes, "The bytes in their live blocks.", |sum| sum.stats.live_bytes),
    ("grove_arena_live_blocks", Unit::Count, "Their live blocks.", |sum| sum.stats.live_blocks),
    ("grove_arena_subtree_bytes", Unit::Bytes, "Their live bytes with their descendants'.", |sum| sum.subtree_bytes),
    ("grove_arena_peak_bytes", Unit::Bytes, "The highest peak of any that lives.", |sum| sum.stats.peak_bytes),
    ("grove_arena_reserved_bytes", Unit::Bytes, "The bytes of their slabs and spans.", |sum| sum.stats.reserved_bytes),
];

/// Publishes the figures of the process and of each name of arena to the installed recorder.
///
/// Call it before each scrape, or every few seconds. It visits every arena, and holds up no other thread.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// grove_alloc::metrics::record();
/// # }
/// ```
pub fn record() {
    // What the recorder keeps must not count to the request that happens to scrape.
    thread::internal(|| {
        record_process();
        record_counts();
        record_arenas();
    });
}

fn record_process() {
    settings::load();
    let stats = process_stats();
    let figures = [
        ("grove_live_bytes", "The bytes in live blocks.", stats.live_bytes),
        ("grove_resident_bytes", "The bytes that the heap has in memory.", stats.resident_bytes),
        ("grove_reusable_bytes", "The resident bytes that are free.", stats.reusable_bytes),
        ("grove_overhead_bytes", "The bytes of the allocator's own records.", stats.overhead_bytes),
        ("grove_mapped_bytes", "The address space of the heap.", stats.mapped_bytes),
        ("grove_memory_limit_bytes", "The memory limit, or 0 if there is none.", settings::memory_limit().unwrap_or(0)),
    ];
    for (name, help, bytes) in figures {
        describe_gauge!(name, Unit::Bytes, help);
        gauge!(name).set(bytes as f64);
    }
}

fn record_counts() {
    let publish = |name: &'static str, help: &'static str, count: &AtomicUsize| {
        describe_counter!(name, help);
        counter!(name).absolute(count.load(Relaxed) as u64);
    };
    publish("grove_arenas_over_limit_total", "The arenas that have passed their own limit.", &TIMES_PASSED);
    publish("grove_arenas_shed_total", "The arenas that have been shed for a shared limit.", &TIMES_SHED);
    #[cfg(feature = "tower")]
    {
        use super::tower::refusal::{REFUSED, SHED};

        publish("grove_requests_refused_total", "The requests that were stopped for their own budget.", &REFUSED);
        publish("grove_requests_shed_total", "The requests that were stopped for a shared limit.", &SHED);
    }
}

fn record_arenas() {
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    // A name whose arenas have all gone reads zero.
    let sums = thread::for_tools(|| sums_by_name(&mut names));
    for (series, unit, help, figure) in ARENA_SERIES {
        if unit == Unit::Bytes {
            describe_gauge!(series, unit, help)
        } else {
            describe_gauge!(series, help)
        }
        sums.iter().for_each(|(name, sum)| gauge!(series, "arena" => name.clone()).set(figure(sum) as f64));
    }
}

fn sums_by_name(names: &mut BTreeSet<String>) -> Vec<(String, Sum)> {
    let mut sums: Vec<_> = names.iter().map(|name| (name.clone(), Sum::default())).collect();
    let mut places: HashMap<_, _> = names.iter().cloned().zip(0..).collect();
    // The places of the distinct names on the way from the root, with the depth at which each came first.
    let mut path: Vec<(usize, usize)> = Vec::new();
    for arena in tree::walk(Handle::root()) {
        let (name, depth, stats) = (arena.get().name(), arena.get().depth.get(), arena.stats());
        let name = if places.len() < MOST_NAMES || places.contains_key(name) { name } else { OTHER };
        let place = places.get(name).copied().unwrap_or_else(|| {
            names.insert(name.to_owned());
            places.insert(name.to_owned(), sums.len());
            sums.push((name.to_owned(), Sum::default()));
            sums.len() - 1
        });
        path.truncate(path.partition_point(|&(_, first)| first < depth));
        if path.iter().all(|&(other, _)| other != place) {
            path.push((place, depth));
        }
        path.iter().for_each(|&(place, _)| sums[place].1.subtree_bytes += stats.live_bytes);
        let sum = &mut sums[place].1;
        (sum.count, sum.stats) = (sum.count + 1, sum.stats.including(stats));
    }
    sums
}
