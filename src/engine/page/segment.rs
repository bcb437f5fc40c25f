//! An aligned mapping that starts with tables about its own units.
//!
//! ```text
//! | Segment | tag per unit | span per unit | three bitmaps | units for spans ... |
//! ```

use core::ops::Range;

use super::span::Span;
use super::{SEGMENT, UNIT};
use crate::base::bits::Bits;
use crate::base::raw::{Addr, Links, Ptr, role};
use crate::base::sync::{AtomicUsize, Cell, Ordering::Relaxed};

/// What a free compares with its cache's tag, to learn in one load whether it may keep the block.
///
/// A tag is a hint that errs on one side only: where it names an arena, that arena owns the block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tag(usize);

impl Tag {
    /// In a table: ask the span. Fresh tables are full of it.
    pub const UNKNOWN: Tag = Tag(0);
    /// In a cache: matches no table entry.
    pub const NEVER: Tag = Tag(2);

    #[inline]
    pub fn of_owner(account: Addr) -> Tag {
        Tag(account.get())
    }

    /// The tag of a slab in which this tag's arena is a guest, and owns only some blocks.
    #[inline]
    pub fn as_guest(self) -> Tag {
        Tag(self.0 | 1)
    }
}

/// A segment's header. The page lock guards its cells and bitmaps.
#[repr(C, align(64))]
pub(crate) struct Segment {
    /// The number of entries in each table. It never changes.
    entries: usize,
    /// The mapped length. It grows with the heap, and shrinks when address space runs out.
    pub len: Cell<usize>,
    pub links: Links<Segment>,
    pub paging: Cell<Paging>,
}

/// What the OS has been told about huge pages in a segment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Paging {
    Plain,
    Huge,
    /// Huge pages are off since a purge, and this many purged bytes have been taken again.
    Suspended(usize),
}

role!(Segments: Segment.links);

/// The state of the free units of a segment. All three bits are clear in units that are in use.
#[derive(Clone, Copy)]
pub(super) enum Map {
    /// May hold something other than zeroes.
    Written,
    /// Is written, and no purge has been tried.
    Waiting,
    /// Was already waiting at the last purge.
    Old,
}

impl Segment {
    /// The bytes that the header and tables of a segment of `len` bytes take.
    pub const fn overhead(len: usize) -> usize {
        let entries = (len / UNIT).next_multiple_of(64);
        (size_of::<Segment>() + 2 * entries * size_of::<usize>() + 3 * entries / 8).next_multiple_of(UNIT)
    }

    /// # Safety
    /// `base` is a fresh zeroed mapping of `len` bytes, aligned to [`SEGMENT`]. It will grow no
    /// longer than `most`, which is at most that, and whose overhead is below `len`.
    pub unsafe fn create(base: Addr, len: usize, most: usize, paging: Paging) -> Ptr<Segment> {
        let entries = (most / UNIT).next_multiple_of(64);
        let header = Segment { entries, len: Cell::new(len), links: Links::new(), paging: Cell::new(paging) };
        // SAFETY: the caller's promise. Zeroed tables are valid.
        unsafe { Ptr::write(base, header) }
    }

    /// # Safety
    /// `addr` lies in a segment that stays mapped while the result is used.
    #[inline(always)]
    pub unsafe fn around(addr: Addr) -> Ptr<Segment> {
        // SAFETY: the caller's promise; segments are aligned.
        unsafe { Ptr::at(addr.align_down(SEGMENT)) }
    }
}

#[inline(always)]
pub(super) const fn unit_of(addr: Addr) -> usize {
    addr.get() % SEGMENT / UNIT
}

impl Ptr<Segment> {
    /// The addresses that spans may cover.
    #[inline]
    pub fn body(self) -> Range<Addr> {
        self.addr() + Segment::overhead(self.entries * UNIT)..self.addr() + self.len.get()
    }

    /// The greatest length that its tables cover.
    pub(super) fn most(self) -> usize {
        self.entries * UNIT
    }

    /// Word `index` of the two tables, which lie end to end.
    #[inline(always)]
    fn entry<'a>(self, index: usize) -> &'a AtomicUsize {
        debug_assert!(index < 2 * self.entries);
        // SAFETY: callers index by a unit of this segment, and the tables have a word for each.
        unsafe { &*(self.addr() + size_of::<Segment>()).ptr::<AtomicUsize>().add(index) }
    }

    #[inline(always)]
    pub fn tag(self, addr: Addr) -> Tag {
        Tag(self.entry(unit_of(addr)).load(Relaxed))
    }

    /// The span recorded for `addr`. Only a span's first and last unit, and every unit of a slab,
    /// are kept up to date.
    #[inline(always)]
    pub fn span(self, addr: Addr) -> Option<Ptr<Span>> {
        let span = Addr::new(self.entry(self.entries + unit_of(addr)).load(Relaxed));
        // SAFETY: entries hold only descriptors, whose storage is never unmapped.
        (span != Addr::NULL).then(|| unsafe { Ptr::at(span) })
    }

    #[inline]
    pub(super) fn map<'a>(self, map: Map) -> Bits<'a> {
        let words = self.entries / 64;
        let maps = self.addr() + size_of::<Segment>() + 2 * self.entries * size_of::<usize>();
        // SAFETY: `overhead` leaves room for three such maps after the tables.
        Bits(unsafe { core::slice::from_raw_parts(maps.ptr::<Cell<u64>>().add(map as usize * words), words) })
    }
}

/// What a span in a segment, not a huge one, records in the segment's tables.
impl Ptr<Span> {
    #[inline]
    pub fn segment(self) -> Ptr<Segment> {
        debug_assert!(self.kind.get() != super::Kind::Huge);
        // SAFETY: a segment is unmapped only together with its last span.
        unsafe { Segment::around(self.base.get()) }
    }

    #[inline]
    pub(super) fn units(self) -> Range<usize> {
        let first = unit_of(self.base.get());
        first..first + self.len.get() / UNIT
    }

    /// Lets the neighbours find this span.
    #[inline]
    pub(super) fn record_ends(self) {
        let (segment, units) = (self.segment(), self.units());
        for unit in [units.start, units.end - 1] {
            segment.entry(segment.entries + unit).store(self.addr().get(), Relaxed);
        }
    }

    /// Lets every block inside find this span.
    #[inline]
    pub fn record_all(self) {
        let segment = self.segment();
        let table = segment.entries;
        self.units().for_each(|unit| segment.entry(table + unit).store(self.addr().get(), Relaxed));
    }

    /// Tags the units that the first `len` bytes cover.
    #[inline]
    pub fn write_tag(self, len: usize, tag: Tag) {
        let (segment, first) = (self.segment(), unit_of(self.base.get()));
        (first..first + len / UNIT).for_each(|unit| segment.entry(unit).store(tag.0, Relaxed));
    }
}
