#![doc = include_str!("../README.md")]

// The layers, lowest first. `docs/architecture.md` says what each is for.
mod bits;
mod corruption;
mod os;
mod raw;
pub mod settings;
mod sync;
mod units;

mod class;
mod page;
mod slab;

mod heap;
mod pass_through;

mod cache;

mod purge;
mod tree;

mod thread;

#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
mod stack;

#[cfg(unix)]
mod fork;
mod oom;

#[cfg(feature = "debug-tracking")]
pub mod debug;
mod global;
#[cfg(feature = "profiling")]
pub mod profile;

mod arena;
mod measure;
mod report;

mod typed;

mod intern;
mod pool;
mod region;

pub use arena::{
    Arena, ArenaBuilder, ArenaBusy, Entered, FutureExt, InArena, InvalidSetting, LimitExceeded, WithinLimit,
};
pub use corruption::Corruption;
#[cfg(feature = "debug-tracking")]
pub use debug::Leaks;
pub use global::Grove;
pub use intern::{Integer, InternError, Interned, Interner, Key, TypeCount, Uniquer};
pub use measure::measure;
pub use oom::{
    AllocFailure, FailureCause, OomResponse, emergency_reserve, last_failure, set_emergency_reserve, set_oom_handler,
};
pub use pool::{Id, InsertCause, InsertError, Pool, PoolNotEmpty, PoolReport};
pub use purge::trim;
pub use region::{Region, RegionBox, RegionStats, Zeroable};
pub use report::{ArenaReport, ClassReport, Detail, Report, detailed_report, report};
pub use thread::Usage;
pub use tree::Stats;
pub use typed::{AllocError, AllocErrorKind};

// The examples in these pages run as tests. Those of `async.md` run in `examples/server`.
#[cfg(doctest)]
mod pages {
    #[doc = include_str!("../docs/arenas.md")]
    struct Arenas;
    #[doc = include_str!("../docs/limits.md")]
    struct Limits;
    #[doc = include_str!("../docs/memory.md")]
    struct Memory;
    #[doc = include_str!("../docs/moving.md")]
    struct Moving;
    #[doc = include_str!("../docs/reports.md")]
    struct Reports;
    #[doc = include_str!("../docs/settings.md")]
    struct Settings;
}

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
    tree::verify()
}
