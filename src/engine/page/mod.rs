//! Memory from the OS, handed out as spans: whole numbers of 4 KiB units.
//!
//! One lock guards all of it. The layers above come here once per slab or large block at most.

pub(crate) mod backlog;
mod descriptors;
mod free_lists;
mod growth;
mod huge;
mod purge;
mod reserve;
mod retained;
mod segment;
mod span;
mod spans;
mod unmap;
mod verify;

use core::ops::Range;

use descriptors::Descriptors;
use free_lists::FreeLists;
use growth::Growth;
pub(crate) use huge::{find_huge, free_huge, resize_huge, take_huge};
pub(crate) use purge::{Reach, purge};
pub(crate) use reserve::{Reserve, reserve, set_reserve};
use segment::Segments;
pub(crate) use segment::{Segment, Tag};
pub(crate) use span::{Age, Kind, Listed, Owned, Queued, SLAB_GRAINS, Span};
pub(crate) use unmap::unmap_free;

use crate::base::raw::{Addr, List, Ptr};
use crate::base::sync::{Guard, Lock, global};
use crate::engine::class::SEGMENT;
pub(crate) use crate::engine::class::{HUGE_STEP, UNIT};

/// What a span is wanted for, which tells how densely it is likely to be touched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Slab,
    Block,
    ZeroedBlock,
}

/// A span just taken.
pub(crate) struct Taken {
    pub span: Ptr<Span>,
    /// The offsets outside of which it is known to be zero.
    pub written: Range<usize>,
}

pub(crate) struct Pages {
    /// Free spans with units that wait to be purged. They cost no page faults, so they go first.
    warm: FreeLists,
    cold: FreeLists,
    segments: List<Segments>,
    descriptors: Descriptors,
    huge: huge::Mappings,
    retained: retained::Retained,
    growth: Growth,
    /// Bytes of free spans that wait to be purged.
    waiting: usize,
    share: backlog::Share,
    reserves: [Option<(Addr, usize)>; 2],
}

global! {
    static PAGES: Lock<Pages> = Lock::new(Pages {
        warm: FreeLists::new(),
        cold: FreeLists::new(),
        segments: List::new(),
        descriptors: Descriptors::new(),
        huge: huge::Mappings::new(),
        retained: retained::Retained::new(),
        growth: Growth::new(),
        waiting: 0,
        share: backlog::Share::new(),
        reserves: [None; 2],
    });
}

impl Pages {
    fn backlog(&self) -> usize {
        self.waiting + self.huge.idle_bytes
    }

    #[inline]
    fn note_backlog(&mut self) {
        let backlog = self.backlog();
        self.share.update(backlog);
    }
}

#[inline]
pub(crate) fn lock() -> Guard<'static, Pages> {
    PAGES.lock()
}

#[inline]
pub(crate) fn try_lock() -> Option<Guard<'static, Pages>> {
    PAGES.try_lock()
}
