//! When the heap grows: how large a segment to map, and whether to ask for huge pages.

use super::segment::{Paging, Segment};
use super::{HUGE_STEP, Pages, Purpose, SEGMENT, Span, backlog};
use crate::raw::{Addr, Ptr};
use crate::{os, settings};

/// The first segment is this long and has no huge pages, so a small program stays small.
const FIRST_SEGMENT: usize = 4 << 20;
pub(super) const HUGE_PAGE: usize = 2 << 20;
/// Up to this much mapped memory, large blocks are assumed to be touched throughout.
const TRUSTED_AT_FIRST: usize = 512 << 20;

pub(super) struct Growth {
    /// Bytes of segments and of huge mappings.
    pub mapped: usize,
    /// The number of those.
    pub mappings: usize,
    /// The highest level of mapped memory at which large blocks were seen to be dense.
    dense_at: usize,
    /// A mapping left without huge pages, to see how much of it the program touches.
    probe: Option<(Addr, usize)>,
    /// See [`Self::note_demand`].
    demand: usize,
    first_segment: Option<Addr>,
    last_segment: Option<Addr>,
}

impl Growth {
    pub const fn new() -> Self {
        Growth { mapped: 0, mappings: 0, dense_at: 0, probe: None, demand: 0, first_segment: None, last_segment: None }
    }

    /// Counts a new mapping, and asks for huge pages in it if it promises to be dense.
    ///
    /// Slabs are dense. Large blocks may be reserved by the thousand and barely touched, where a
    /// huge page each would exhaust memory, so they have to earn each doubling of the heap.
    pub fn add(&mut self, base: Addr, len: usize, purpose: Purpose) -> Paging {
        let dense = match purpose {
            Purpose::Slab => true,
            Purpose::ZeroedBlock if len > SEGMENT => false,
            _ => self.blocks_are_dense(base, len),
        };
        let small = self.mapped + len <= FIRST_SEGMENT;
        self.mapped += len;
        self.mappings += 1;
        if small {
            self.first_segment = Some(base);
        }
        let wanted = dense && !small && settings::huge_pages();
        // Saying no matters too: some systems use huge pages unless they are told not to.
        os::advise_huge_pages(base, len, wanted);
        if wanted { Paging::Huge } else { Paging::Plain }
    }

    /// Counts towards the next time that idle caches are asked for their blocks.
    #[inline]
    pub fn note_demand(&mut self, bytes: usize) {
        self.demand += bytes;
        if self.demand >= HUGE_PAGE.max(self.mapped / 128) {
            self.demand = 0;
            backlog::note_demand();
        }
    }

    pub fn is_first(&self, base: Addr) -> bool {
        self.first_segment == Some(base)
    }

    pub fn remove(&mut self, len: usize) {
        self.mapped -= len;
        self.mappings -= 1;
    }

    fn blocks_are_dense(&mut self, base: Addr, len: usize) -> bool {
        if self.mapped <= TRUSTED_AT_FIRST.max(self.dense_at.saturating_mul(2)) {
            return true;
        }
        if self.probe.take().is_some_and(|(base, len)| os::is_mostly_resident(base, len)) {
            self.dense_at = self.mapped;
            return true;
        }
        self.probe = Some((base, len));
        false
    }

    /// Lengths to try for a segment with room for `need` bytes, longest first.
    fn segment_lengths(&self, need: usize) -> impl Iterator<Item = usize> + use<> {
        let holding = |body: usize| {
            let overhead = Segment::overhead(body + Segment::overhead(body) + 2 * HUGE_STEP);
            (body + overhead).next_multiple_of(os::page_size()).min(SEGMENT)
        };
        // Under a cap, leave address space to thread stacks and other libraries, and waste none
        // of it on a tail too short for another block of this size.
        let snug = move |step: usize| holding((step / need).max(1) * need);
        let first = match os::address_space_limit() {
            Some(limit) if limit / 32 < SEGMENT => snug(limit / 32),
            _ if self.mapped == 0 && holding(need) <= FIRST_SEGMENT => FIRST_SEGMENT,
            // Where all that is mapped counts against the system's memory, grow by half at a time.
            _ if !os::OVERCOMMITS => snug((self.mapped / 2).clamp(FIRST_SEGMENT, SEGMENT)),
            _ => SEGMENT,
        };
        core::iter::successors(Some(first), move |&len| Some(snug(len / 4)).filter(|&next| next < len))
    }
}

impl Pages {
    /// Maps a segment with room for `need` bytes, and lists its body as one free span.
    #[cold]
    pub(super) fn add_segment(&mut self, need: usize, purpose: Purpose) -> Option<Ptr<Span>> {
        let below = self.growth.last_segment;
        let mut lengths = self.growth.segment_lengths(need);
        let (base, len) = lengths.find_map(|len| Some((os::map(len, SEGMENT, below)?, len)))?;
        self.growth.last_segment = Some(base);
        let paging = self.growth.add(base, len, purpose);
        // SAFETY: the mapping is fresh, aligned, and at most a segment long.
        let segment = unsafe { Segment::create(base, len, paging) };
        self.segments.push_back(segment);
        let body = segment.body();
        let span = self.descriptors.make(body.start, body.end - body.start);
        self.list(span);
        Some(span)
    }

    /// Turns huge pages off in a segment that is being purged, where the kernel would soon fill
    /// the holes again.
    pub fn suspend_huge_pages(&mut self, segment: Ptr<Segment>) {
        if segment.paging.get() != Paging::Plain && segment.paging.replace(Paging::Suspended(0)) == Paging::Huge {
            os::advise_huge_pages(segment.addr(), segment.len.get(), false);
        }
    }

    /// Notes that `len` bytes of `segment` that are not in memory have been handed out.
    #[inline]
    pub(super) fn note_cold_use(&mut self, segment: Ptr<Segment>, len: usize) {
        self.growth.note_demand(len);
        if let Paging::Suspended(taken) = segment.paging.get() {
            if taken + len < HUGE_PAGE {
                segment.paging.set(Paging::Suspended(taken + len));
            } else {
                os::advise_huge_pages(segment.addr(), segment.len.get(), true);
                segment.paging.set(Paging::Huge);
            }
        }
    }
}
