//! Mapping more memory for spans.
//!
//! All that is mapped counts against `RLIMIT_DATA`, `mlockall` and strict overcommit. So a segment
//! starts short, and grows in place by an eighth of the heap at a time.

use super::segment::{Growable, Segment};
use super::spans::free_tail;
use super::{HUGE_PAGE, Pages, SEGMENT, State, UNIT, extents, hints};
use crate::base::os;
use crate::base::raw::{Addr, List, Ptr};

/// How many segments are asked to grow before a new one is mapped.
const TRIED: usize = 4;

pub(super) struct Growth {
    /// Bytes of segments and of huge mappings.
    pub mapped: usize,
    /// The number of those.
    pub mappings: usize,
    /// The segments among them.
    pub segments: usize,
    /// The segments that may have free addresses after them.
    pub growable: List<Growable>,
    last_segment: Option<Addr>,
}

impl Growth {
    pub const fn new() -> Self {
        Growth { mapped: 0, mappings: 0, segments: 0, growable: List::new(), last_segment: None }
    }

    pub fn add(&mut self, len: usize) {
        self.mapped += len;
        self.mappings += 1;
    }

    pub fn remove(&mut self, len: usize) {
        self.mapped -= len;
        self.mappings -= 1;
    }

    /// Lengths to try, longest first, for a segment of `len` bytes that has to reach `least`.
    fn lengths(&self, len: usize, least: usize) -> impl Iterator<Item = usize> + use<> {
        let least = least.next_multiple_of(os::page_size());
        let ample = least.max(len + self.mapped / 8).next_multiple_of(HUGE_PAGE).min(SEGMENT);
        core::iter::successors(Some(ample).filter(|_| least <= SEGMENT), move |&tried| {
            (tried > least).then(|| least + (tried - least) / 4 / os::page_size() * os::page_size())
        })
    }
}

impl Pages {
    /// Maps enough for `len` bytes at a multiple of `align` to be free, in whole huge pages if `is_dense`.
    #[cold]
    pub(super) fn grow(&mut self, len: usize, align: usize, is_dense: bool) -> Option<()> {
        // The length at which a segment has such room from offset `from` on.
        let reach = |from: usize| from.next_multiple_of(align.max(UNIT)) + len;
        let ample = |from: usize| reach(if is_dense { from.next_multiple_of(HUGE_PAGE) } else { from });
        let mut growable = self.growth.growable.iter();
        let candidates: [_; TRIED] = core::array::from_fn(|_| growable.next());
        drop(growable);
        let grown = candidates.into_iter().flatten().position(|segment| {
            // Only a clean end is sure to be found again. A longer free one will do if memory is short.
            let free = free_tail(segment);
            let clean =
                free.as_ref().and_then(|run| run.spans().last()).filter(|span| span.state.get() == State::Clean);
            let offset = |addr: Option<Addr>| addr.map_or(segment.len.get(), |addr| addr - segment.addr());
            let wanted = ample(offset(clean.map(|span| span.base.get())));
            let least = reach(offset(free.map(|run| run.range.start)));
            wanted <= SEGMENT
                && (self.extend(segment, wanted) || least <= segment.len.get() || self.extend(segment, least))
        });
        if grown.is_none() {
            let (wanted, least) = (ample(Segment::OVERHEAD), reach(Segment::OVERHEAD));
            self.add_segment(wanted).or_else(|| (least < wanted).then(|| self.add_segment(least))?)?;
        }
        // The OS had memory, so those that did not grow are nearly full, or something else lies behind them.
        let failed = candidates.into_iter().flatten().take(grown.unwrap_or(TRIED));
        failed.for_each(|segment| self.growth.growable.remove(segment));
        Some(())
    }

    /// Lengthens a segment to at least `least` bytes, if it is shorter and can be.
    pub(super) fn extend(&mut self, segment: Ptr<Segment>, least: usize) -> bool {
        let (base, old_len) = (segment.addr(), segment.len.get());
        let mut lengths = self.growth.lengths(old_len, least).filter(|_| least > old_len);
        // SAFETY: the range is the segment's whole mapping, and does not move.
        let Some(len) = lengths.find(|&len| unsafe { os::remap(base, old_len, len, false) }.is_some()) else {
            return false;
        };
        os::advise_huge_pages(base + old_len, len - old_len, false);
        self.growth.mapped += len - old_len;
        segment.len.set(len);
        extents::set(base, len);
        let span = self.descriptors.make(base + old_len, len - old_len);
        self.join(span, State::Clean);
        true
    }

    fn add_segment(&mut self, least: usize) -> Option<()> {
        let below = self.growth.last_segment;
        let mut lengths = self.growth.lengths(0, least);
        let (base, len) = lengths.find_map(|len| Some((os::map_growable(len, SEGMENT, below)?, len)))?;
        // Some systems use huge pages unless they are told not to.
        os::advise_huge_pages(base, len, false);
        hints::SEGMENTS.set(base, self.pool());
        self.growth.last_segment = Some(base);
        self.growth.add(len);
        self.growth.segments += 1;
        // SAFETY: the mapping is fresh and aligned, and its length is between the overhead and a segment's.
        let segment = unsafe { Segment::create(base, len) };
        extents::set(base, len);
        self.segments.push_back(segment);
        self.growth.growable.push_front(segment);
        let body = segment.body();
        let span = self.descriptors.make(body.start, body.end - body.start);
        self.join(span, State::Clean);
        Some(())
    }
}
