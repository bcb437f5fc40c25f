//! A snapshot of every arena, as data and as text.

mod detail;
mod detail_text;
pub(crate) mod outline;
mod pool_text;
pub(crate) mod text;

pub use detail::{ClassReport, Detail};

use crate::engine::thread;
use crate::engine::tree::{self, Handle, Stats};
use crate::typed::pool::{self, PoolReport};

/// The tree of arenas and what each holds; see [`report`].
///
/// It prints as a table in which siblings of one name share a line. Of a very large tree it prints
/// the arenas that hold the most, and counts the rest. The data is always complete.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Report {
    /// Every arena, the root first and each before its descendants.
    pub arenas: Vec<ArenaReport>,
    /// The census of [pools](crate::Pool), the type with the most bytes first. Only a [`detailed_report`] has it.
    pub pools: Vec<PoolReport>,
}

/// One arena in a [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ArenaReport {
    /// Its name.
    pub name: String,
    /// The index of its parent in [`Report::arenas`].
    pub parent: Option<usize>,
    /// The number of its ancestors.
    pub depth: usize,
    /// What it holds alone.
    pub stats: Stats,
    /// What it holds with its descendants.
    pub total_stats: Stats,
    /// Its limit, in bytes.
    pub limit: Option<usize>,
    /// Its hard limit, in bytes.
    pub hard_limit: Option<usize>,
    /// Its shared limit, in bytes.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub shared_limit: Option<usize>,
    /// Whether its limit has been passed or it has been shed, and that has not been cleared.
    pub limit_exceeded: bool,
    /// Its slabs and spans, in a [`detailed_report`].
    pub detail: Option<Detail>,
}

/// Takes a snapshot of every arena.
///
/// Arenas are read one at a time, so other threads go on working. The report's own memory counts
/// to no arena, and no limit refuses it.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// let index = grove_alloc::Arena::new("index");
/// let _keys = index.scope(|| vec![0u64; 1024]);
/// assert!(grove_alloc::report().to_string().contains("8.0 KiB"));
/// # }
/// ```
pub fn report() -> Report {
    thread::for_tools(|| Report::take(false))
}

/// Like [`report`], with a [`Detail`] of each arena and a census of pools. It takes time in
/// proportion to the heap.
pub fn detailed_report() -> Report {
    thread::for_tools(|| Report::take(true))
}

impl Report {
    fn take(detailed: bool) -> Report {
        let mut arenas = Vec::new();
        let mut path: Vec<usize> = Vec::new();
        for arena in tree::walk(Handle::root()) {
            let node = arena.node();
            let (stats, bounds) = (arena.stats(), node.budget.bounds());
            path.truncate(node.depth.get());
            arenas.push(ArenaReport {
                name: node.name().to_owned(),
                parent: path.last().copied(),
                depth: node.depth.get(),
                stats,
                total_stats: Stats { peak_bytes: node.total_peak(), ..stats },
                limit: bounds.soft,
                hard_limit: bounds.hard,
                shared_limit: bounds.shared,
                limit_exceeded: node.budget.is_marked(),
                detail: detailed.then(|| Detail::of(&arena, stats)),
            });
            path.push(arenas.len() - 1);
        }
        for index in (0..arenas.len()).rev() {
            let total = arenas[index].total_stats.with_credible_peak();
            arenas[index].total_stats = total;
            if let Some(parent) = arenas[index].parent {
                arenas[parent].total_stats = arenas[parent].total_stats.including(total);
            }
        }
        Report { arenas, pools: if detailed { pool::census() } else { Vec::new() } }
    }
}
