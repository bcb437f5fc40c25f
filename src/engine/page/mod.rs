//! Memory from the OS, handed out as spans: whole numbers of 4 KiB units.
//!
//! It is kept in [pools], each with one lock. The layers above come here once per slab or large block at most.

mod advice;
pub(crate) mod backlog;
mod clear;
mod density;
mod descriptors;
pub(crate) mod extents;
mod figures;
mod fit;
pub(crate) mod footprint;
mod free_lists;
mod growth;
mod hints;
mod huge;
mod pace;
mod pools;
mod purge;
mod reserve;
mod retained;
mod room;
mod segment;
mod span;
mod spans;
mod unmap;
mod verify;

use core::ops::Range;

pub(crate) use clear::clear;
pub(crate) use density::Purpose;
use descriptors::Descriptors;
pub(crate) use figures::{figures, total_used};
use free_lists::FreeLists;
pub(crate) use huge::{find_huge, free_huge, prefer_mappings, resize_huge, take_huge};
#[allow(unused_imports, reason = "only Unix forks, and only Linux searches for lost blocks")]
pub(crate) use pools::{AllPages, lock_all, statics};
pub(crate) use pools::{PoolId, Visit, purge_count};
pub(crate) use purge::{Reach, purge, purge_elsewhere, purge_excess};
pub(crate) use reserve::{Reserve, could_map, reserve, set_reserve};
pub(crate) use room::purge_room;
use segment::Segments;
pub(crate) use segment::{Segment, Tag};
pub(crate) use span::{Age, Kind, Listed, Owned, Queued, SLAB_GRAINS, Span, State};
pub(crate) use unmap::unmap_free;

use crate::base::raw::{Addr, List, Ptr};
use crate::engine::class::SEGMENT;
pub(crate) use crate::engine::class::{HUGE_STEP, UNIT};

/// Atomics that only guide choices, or that change under a lock. Models do not try their schedules.
mod heuristic {
    #[cfg(all(loom, test))]
    pub(crate) use core::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};

    #[cfg(not(all(loom, test)))]
    pub(crate) use crate::base::sync::{AtomicBool, AtomicU8, AtomicUsize};
}

const HUGE_PAGE: usize = 2 << 20;

/// A span just taken.
pub(crate) struct Taken {
    pub span: Ptr<Span>,
    /// The offsets outside of which it is known to be zero.
    pub written: Range<usize>,
}

/// One pool.
pub(crate) struct Pages {
    /// Free spans by their [`State`].
    dirty: FreeLists,
    fresh: FreeLists,
    clean: FreeLists,
    stale: FreeLists,
    segments: List<Segments>,
    descriptors: Descriptors,
    huge: huge::Mappings,
    retained: retained::Retained,
    growth: growth::Growth,
    advice: advice::Advice,
    pace: pace::Pace,
    marks: footprint::Marks,
    share: backlog::Share,
    /// Only the first pool has any.
    reserves: [Option<(Addr, usize)>; 2],
}

impl Pages {
    const fn new() -> Pages {
        Pages {
            dirty: FreeLists::new(),
            fresh: FreeLists::new(),
            clean: FreeLists::new(),
            stale: FreeLists::new(),
            segments: List::new(),
            descriptors: Descriptors::new(),
            huge: huge::Mappings::new(),
            retained: retained::Retained::new(),
            growth: growth::Growth::new(),
            advice: advice::Advice::new(),
            pace: pace::Pace::new(),
            marks: footprint::Marks::new(),
            share: backlog::Share::new(),
            reserves: [None; 2],
        }
    }

    #[inline]
    pub fn pool(&self) -> PoolId {
        self.descriptors.pool
    }
}

pub(crate) fn verify() -> crate::base::corruption::Checked {
    PoolId::all().try_for_each(|pool| pool.lock().verify())
}

/// Takes back a span of a segment that is in no list.
#[inline]
pub(crate) fn free(span: Ptr<Span>) {
    span.pool.lock().free(span);
}

/// To be called when a part of a span in use is purged.
pub(crate) fn withdraw_advice(span: Ptr<Span>) {
    span.pool.lock().withdraw_advice(span.base.get()..span.end());
}

/// Gives a span in use the length `len` where it lies; see [`Pages::resize`].
pub(crate) fn resize(span: Ptr<Span>, len: usize) -> Option<usize> {
    span.pool.lock().resize(span, len)
}

/// A count, which wraps, of the bytes that have been handed out and were not resident.
pub(crate) fn taken_cold() -> usize {
    PoolId::all().fold(0, |sum, pool| sum.wrapping_add(pool.lock().marks.cold))
}
