#![doc = include_str!("guide/links.md")]
#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]

// The wings, lowest first. Each uses only those above it in this list.
mod base;

mod engine;

mod arena;

mod typed;

mod inspect;

mod integrations;

mod grove;
// The package in `capi/` builds this source with its own part added.
#[cfg(doc)]
pub mod guide;
#[cfg(grove_library)]
#[path = "../capi/src/mod.rs"]
mod library;
pub mod settings;

pub use arena::{
    Arena, ArenaBuilder, ArenaBusy, Checked, Entered, FutureExt, InArena, InvalidSetting, LimitExceeded, ProcessStats,
    WithinLimit, on_pressure, pressure, process_stats,
};
pub use base::corruption::Corruption;
pub use engine::oom::{
    AllocFailure, FailureCause, OomResponse, emergency_reserve, last_failure, set_emergency_reserve, set_oom_handler,
};
pub use engine::purge::trim;
pub use engine::thread::Usage;
pub use engine::tree::Stats;
pub use grove::Grove;
#[cfg(feature = "debug-tracking")]
pub use inspect::debug::{self, Leaks};
pub use inspect::measure::measure;
#[cfg(feature = "profiling")]
pub use inspect::profile;
pub use inspect::report::{ArenaReport, ClassReport, Detail, Report, detailed_report, report};
#[cfg(feature = "metrics")]
pub use integrations::metrics;
#[cfg(feature = "tokio")]
pub use integrations::tokio;
#[cfg(feature = "tower")]
pub use integrations::tower;
#[cfg(feature = "tracing")]
pub use integrations::tracing;
pub use typed::intern::{Integer, InternError, Interned, Interner, Key, TypeCount, Uniquer};
pub use typed::pool::{Id, InsertCause, InsertError, Pool, PoolNotEmpty, PoolReport};
pub use typed::region::{Region, RegionBox, RegionStats, Zeroable};
pub use typed::{AllocError, AllocErrorKind};

/// Checks every invariant of the heap: segments, slabs, caches, counts and the tree of arenas.
///
/// It takes time in proportion to the heap, and other threads wait at their next slow path.
///
/// ```
/// grove_alloc::verify().expect("the heap is sound");
/// ```
///
/// # Errors
/// The first fault found, such as a block that has been freed twice.
pub fn verify() -> Result<(), Corruption> {
    #[cfg(feature = "debug-tracking")]
    debug::verify()?;
    engine::tree::verify()
}
