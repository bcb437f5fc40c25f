//! The tree of arenas: who keeps an arena alive, who is inside it, and what happens when it dies.

pub(crate) mod alarm;
mod binding;
mod branch;
mod budget;
mod caches;
mod figures;
mod handle;
mod limits;
mod lock;
mod merge;
mod node;
mod parked;
mod release;
#[cfg(feature = "debug-tracking")]
mod shadow;
mod shed;
mod total;
mod verify;
mod waiters;
mod walk;

pub(crate) use binding::Binding;
pub(crate) use budget::Bounds;
#[cfg(feature = "metrics")]
pub(crate) use budget::{TIMES_PASSED, TIMES_SHED};
pub use figures::Stats;
pub(crate) use handle::Handle;
pub(crate) use limits::Refusal;
use lock::Part;
pub(crate) use lock::{Parts, Tree};
pub(crate) use node::{Node, Settings};
pub(crate) use parked::free_parked;
pub(crate) use shed::{Review, shed};
#[allow(unused_imports, reason = "only Unix forks")]
pub(crate) use total::lock as lock_totals;
pub(crate) use verify::verify;
pub(crate) use waiters::{Waiter, each_marked};
pub(crate) use walk::walk;
