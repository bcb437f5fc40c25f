//! Memory from the OS, handed out as spans: whole numbers of 4 KiB units.
//!
//! One lock guards all of it. The layers above come here once per slab or large block at most.

mod advice;
pub(crate) mod backlog;
mod clear;
mod density;
mod descriptors;
mod fit;
pub(crate) mod footprint;
mod free_lists;
mod growth;
mod huge;
mod pace;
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
use free_lists::FreeLists;
pub(crate) use huge::{find_huge, free_huge, resize_huge, take_huge};
pub(crate) use purge::{Reach, purge, purge_excess};
pub(crate) use reserve::{Reserve, could_map, reserve, set_reserve};
pub(crate) use room::purge_room;
use segment::Segments;
pub(crate) use segment::{Segment, Tag};
pub(crate) use span::{Age, Kind, Listed, Owned, Queued, SLAB_GRAINS, Span, State};
pub(crate) use unmap::unmap_free;

use crate::base::raw::{Addr, List, Ptr};
use crate::base::sync::{Guard, Lock, global};
use crate::engine::class::SEGMENT;
pub(crate) use crate::engine::class::{HUGE_STEP, UNIT};

const HUGE_PAGE: usize = 2 << 20;

/// A span just taken.
pub(crate) struct Taken {
    pub span: Ptr<Span>,
    /// The offsets outside of which it is known to be zero.
    pub written: Range<usize>,
}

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
    reserves: [Option<(Addr, usize)>; 2],
}

global! {
    static PAGES: Lock<Pages> = Lock::new(Pages {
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
    });
}

#[inline]
pub(crate) fn lock() -> Guard<'static, Pages> {
    PAGES.lock()
}

#[inline]
pub(crate) fn try_lock() -> Option<Guard<'static, Pages>> {
    PAGES.try_lock()
}

/// Every lock of this layer, held.
pub(crate) type AllPages = Guard<'static, Pages>;

pub(crate) fn lock_all() -> AllPages {
    lock()
}

pub(crate) fn verify() -> crate::base::corruption::Checked {
    lock().verify()
}

/// Takes back a span of a segment that is in no list.
#[inline]
pub(crate) fn free(span: Ptr<Span>) {
    lock().free(span);
}

/// To be called when a part of a span in use is purged.
pub(crate) fn withdraw_advice(span: Ptr<Span>) {
    lock().withdraw_advice(span.base.get()..span.end());
}

/// Gives a span in use the length `len` where it lies; see [`Pages::resize`].
pub(crate) fn resize(span: Ptr<Span>, len: usize) -> Option<usize> {
    lock().resize(span, len)
}

/// The pool of pages that a shard takes from.
#[derive(Clone, Copy)]
pub(crate) struct PoolId;
