//! When the heap grows: how large a segment to map, and whether to ask for huge pages.

use super::segment::{Paging, Segment};
use super::spans::free_at;
use super::{Pages, Purpose, SEGMENT, Span, UNIT, backlog};
use crate::base::raw::{Addr, Ptr};
use crate::base::{os, settings};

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
    /// The page faults that show a mapping, left without huge pages for this, to be mostly touched.
    probe: Option<usize>,
    /// See [`Self::note_demand`].
    demand: usize,
    first_segment: Option<Addr>,
    last_segment: Option<Addr>,
    /// The segment that grows next.
    pub growing: Option<Ptr<Segment>>,
}

impl Growth {
    pub const fn new() -> Self {
        Growth {
            mapped: 0,
            mappings: 0,
            dense_at: 0,
            probe: None,
            demand: 0,
            first_segment: None,
            last_segment: None,
            growing: None,
        }
    }

    /// Counts a new mapping, and asks for huge pages in it if it promises to be dense.
    ///
    /// Slabs are dense. Large blocks may be reserved by the thousand and barely touched, where a
    /// huge page each would exhaust memory, so they have to earn each doubling of the heap.
    pub fn add(&mut self, base: Addr, len: usize, purpose: Purpose) -> Paging {
        let dense = match purpose {
            Purpose::Slab => true,
            Purpose::ZeroedBlock if len > SEGMENT => false,
            _ => self.blocks_are_dense(len),
        };
        let small = self.mapped == 0 && len <= FIRST_SEGMENT;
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

    fn blocks_are_dense(&mut self, len: usize) -> bool {
        if self.mapped <= TRUSTED_AT_FIRST.max(self.dense_at.saturating_mul(2)) {
            return true;
        }
        let Some(faults) = os::page_faults() else { return false };
        if self.probe.take().is_some_and(|dense| faults >= dense) {
            self.dense_at = self.mapped;
            return true;
        }
        self.probe = Some(faults + len / os::page_size() / 2);
        false
    }

    /// Lengths to try for a segment of `len` bytes that has to reach `least`, longest first.
    ///
    /// All that is mapped counts against `RLIMIT_DATA`, `mlockall` and strict overcommit, so the
    /// heap grows by an eighth at a time.
    fn lengths(&self, len: usize, least: usize) -> impl Iterator<Item = usize> + use<> {
        let least = least.next_multiple_of(os::page_size());
        let ample = least.max(len + self.mapped / 8).next_multiple_of(HUGE_PAGE).min(SEGMENT);
        core::iter::successors(Some(ample), move |&tried| {
            (tried > least).then(|| least + (tried - least) / 4 / os::page_size() * os::page_size())
        })
    }
}

impl Pages {
    /// Maps more memory, and gives a listed free span of at least `need` bytes.
    #[cold]
    pub(super) fn grow(&mut self, need: usize, purpose: Purpose) -> Option<Ptr<Span>> {
        self.extend_segment(need).or_else(|| self.add_segment(need, purpose))
    }

    fn extend_segment(&mut self, need: usize) -> Option<Ptr<Span>> {
        let segment = self.growth.growing?;
        let (base, old_len) = (segment.addr(), segment.len.get());
        let tail = free_at(segment, base + (old_len - UNIT)).map_or(0, |tail| tail.len.get());
        let least = Some(old_len + need.saturating_sub(tail).max(UNIT)).filter(|&least| least <= segment.most())?;
        let mut lengths = self.growth.lengths(old_len, least).map(|len| len.min(segment.most()));
        // SAFETY: the range is the segment's whole mapping, and does not move.
        let len = lengths.find(|&len| unsafe { os::remap(base, old_len, len, false) }.is_some())?;
        self.growth.mapped += len - old_len;
        os::advise_huge_pages(base + old_len, len - old_len, segment.paging.get() == Paging::Huge);
        segment.len.set(len);
        let span = self.descriptors.make(base + old_len, len - old_len);
        self.coalesce(span);
        Some(span)
    }

    fn add_segment(&mut self, need: usize, purpose: Purpose) -> Option<Ptr<Span>> {
        let is_first = self.growth.mapped == 0 && Segment::overhead(FIRST_SEGMENT) + need <= FIRST_SEGMENT;
        let most = if is_first { FIRST_SEGMENT } else { SEGMENT };
        let below = self.growth.last_segment;
        let mut lengths = self.growth.lengths(0, Segment::overhead(most) + need);
        let (base, len) = lengths.find_map(|len| Some((os::map_growable(len, SEGMENT, below)?, len)))?;
        self.growth.last_segment = Some(base);
        let paging = self.growth.add(base, len, purpose);
        // SAFETY: the mapping is fresh and aligned, and its length is between the overhead and `most`.
        let segment = unsafe { Segment::create(base, len, most, paging) };
        self.segments.push_back(segment);
        self.growth.growing = Some(segment);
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
