//! Finding leaks and misuse, with the feature `debug-tracking`.
//!
//! With the feature on, every free is checked, [`Arena::leaks`](crate::Arena::leaks) lists what an
//! arena still holds, and blocks that are lost are reported at exit. This module has the assertions
//! for tests, the switch for stacks, and tracing.

#![allow(clippy::result_large_err, reason = "faults are found under locks, where nothing can be boxed")]

// Locks are taken in this order: tree, queues, local queues, protected runs, parts of the table, shards, pages.
mod buffer;
mod calls;
mod checked;
mod exit;
mod fault;
mod fresh;
mod growth;
mod headroom;
mod leak_check;
mod leaks;
mod local_queue;
#[cfg_attr(not(target_os = "linux"), path = "lost_elsewhere.rs")]
mod lost;
mod protected;
mod quarantine;
mod record;
mod release;
#[cfg(target_os = "linux")]
mod scan;
mod serial;
mod sites;
mod store;
mod strays;
mod structure;
mod table;
mod tally;
mod text;
mod trace;
mod trend;
mod unit_map;

use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

pub(crate) use calls::Tracked;
#[cfg(unix)]
pub(crate) use exit::note_fork;
use fault::{Call, Fault, Kind};
pub use growth::{GrowthCheck, assert_no_growth, assert_no_growth_async};
pub use leak_check::assert_no_leaks;
use leak_check::{Candidates, Uncertainty};
pub use leaks::Leaks;
pub(crate) use release::{Releasing, release};
pub(crate) use store::finish_thread;
pub(crate) use trace::note_switch;
use trace::quietly;
pub use trace::{Event, set_tracer};

use crate::base::corruption::Checked;
use crate::base::os::env;
use crate::base::parse;
use crate::engine::tree::Tree;
use crate::inspect::stack::{self, StackId};

const OFF: u8 = 0;
const ON: u8 = 1;
const UNREAD: u8 = 2;

/// The frames that are kept of an allocation's stack, and of a free's, which serves only the message
/// of a fault. Unoptimised code needs several times as many to say as much.
const ALLOC_FRAMES: usize = if cfg!(debug_assertions) { 128 } else { 16 };
const FREE_FRAMES: usize = if cfg!(debug_assertions) { 48 } else { 10 };

static STACKS: AtomicU8 = AtomicU8::new(UNREAD);

/// Whether the stack of each allocation and free is recorded.
#[inline]
pub fn stacks() -> bool {
    #[cold]
    fn read() -> bool {
        let on = env::read(c"GROVE_STACKS", parse::SWITCHES, parse::switch).unwrap_or(true);
        STACKS.compare_exchange(UNREAD, on.into(), Relaxed, Relaxed).map_or_else(|set| set == ON, |_| on)
    }

    match STACKS.load(Relaxed) {
        OFF => false,
        ON => true,
        _ => read(),
    }
}

/// Sets [`stacks`] from now on. It is on by default, or `GROVE_STACKS`.
///
/// Without stacks every check is still made, at a fraction of the cost, but reports name only the
/// arena and the block.
pub fn set_stacks(on: bool) {
    STACKS.store(on.into(), Relaxed);
}

#[inline(always)]
fn here(frames: usize) -> StackId {
    if stacks() && !trace::is_quiet() && headroom::can_capture() { stack::capture_up_to(frames) } else { StackId::NONE }
}

/// Frees what is quarantined, protected or cached. The caller holds no lock.
pub(crate) fn give_up_memory() {
    if let Err(fault) = quarantine::empty().and_then(|()| protected::empty()) {
        fault.raise(Call::Other);
    }
    table::parts().for_each(|mut part| part.sweep());
    Tree::lock().reclaim_shadow();
}

/// Checks every guard, all poison, and the heaps of the shadows.
pub(crate) fn verify() -> Checked {
    let overflow = |block, record: record::Record| {
        // SAFETY: the block is live, and its record is locked.
        unsafe {
            let offset = record.is_live().then(|| record::broken_guard(block, record.size))??;
            Some(Fault::in_block(Kind::Overflow(offset), block, record))
        }
    };
    let guards = table::parts().find_map(|part| part.find_map(overflow)).map_or(Ok(()), Err);
    guards.and_then(|()| quarantine::check()).and_then(|()| protected::check()).map_err(Fault::to_corruption)?;
    Tree::lock().verify_shadows()
}

/// Every lock of this module, for `fork`.
#[cfg(unix)]
pub(crate) struct Locked {
    _locks: (
        quarantine::AllQueues,
        local_queue::AllLocalQueues,
        crate::base::sync::Guard<'static, protected::ProtectedRuns>,
        table::AllParts,
    ),
}

/// The caller holds the tree lock, and no shard's.
#[cfg(unix)]
pub(crate) fn lock() -> Locked {
    Locked { _locks: (quarantine::AllQueues::lock(), local_queue::lock(), protected::lock(), table::AllParts::lock()) }
}
