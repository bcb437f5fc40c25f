//! An aligned mapping that starts with tables about its own units.
//!
//! ```text
//! | Segment | tag per unit | span per unit | class per unit | units for spans ... |
//! ```
//!
//! The classes are there only if Grove is `malloc`, whose frees come with no size.

use core::ops::Range;
use core::sync::atomic::AtomicU8;

use super::span::{Kind, Span};
use super::{SEGMENT, UNIT};
use crate::base::os::{self, c_library};
use crate::base::raw::{Addr, Links, Ptr, role};
use crate::base::sync::{AtomicUsize, Cell, Ordering::Relaxed};
use crate::engine::class::Class;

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

    #[inline(always)]
    pub const fn bits(self) -> usize {
        self.0
    }

    #[inline(always)]
    pub fn from_bits(bits: usize) -> Tag {
        Tag(bits)
    }

    /// Whether it names an arena that owns all of the unit.
    #[inline]
    pub fn is_owners(self) -> bool {
        self != Tag::UNKNOWN && self != self.as_guest()
    }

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

/// Of each table.
const ENTRIES: usize = SEGMENT / UNIT;
/// Where the table of classes starts.
const CLASSES: usize = size_of::<Segment>() + 2 * ENTRIES * size_of::<usize>();

/// A segment's header. Its pool's lock guards its cells.
#[repr(C, align(64))]
pub(crate) struct Segment {
    /// The mapped length. It grows with the heap, and shrinks when address space runs out.
    pub len: Cell<usize>,
    pub links: Links<Segment>,
    pub growable: Links<Segment>,
}

role!(Segments: Segment.links);
role!(Growable: Segment.growable);

impl Segment {
    /// The bytes that the header and the tables take.
    pub const OVERHEAD: usize = (CLASSES + if c_library::IS_REPLACED { ENTRIES } else { 0 }).next_multiple_of(UNIT);

    /// # Safety
    /// `base` is a fresh zeroed mapping of `len` bytes, longer than the overhead, and aligned to and no
    /// longer than [`SEGMENT`].
    pub unsafe fn create(base: Addr, len: usize) -> Ptr<Segment> {
        // SAFETY: the caller's promise. Zeroed tables are valid.
        unsafe { Ptr::write(base, Segment { len: Cell::new(len), links: Links::new(), growable: Links::new() }) }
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
        self.addr() + Segment::OVERHEAD..self.addr() + self.len.get()
    }

    /// Word `index` of the two tables, which lie end to end.
    #[inline(always)]
    fn entry<'a>(self, index: usize) -> &'a AtomicUsize {
        debug_assert!(index < 2 * ENTRIES);
        // SAFETY: callers index by a unit of this segment, and the tables have a word for each.
        unsafe { &*(self.addr() + size_of::<Segment>()).ptr::<AtomicUsize>().add(index) }
    }

    #[inline(always)]
    pub fn tag(self, addr: Addr) -> Tag {
        Tag(self.entry(unit_of(addr)).load(Relaxed))
    }

    #[inline(always)]
    fn class_entry<'a>(self, unit: usize) -> &'a AtomicU8 {
        assert!(c_library::IS_REPLACED && unit < ENTRIES);
        // SAFETY: the table is there, and has a byte for each unit.
        unsafe { &*(self.addr() + CLASSES + unit).ptr() }
    }

    /// The class of the blocks in a tagged unit, if they all have one, and its index is below `bound`.
    #[inline(always)]
    #[allow(dead_code, reason = "only `malloc` asks")]
    pub fn class(self, addr: Addr, bound: usize) -> Option<Class> {
        let index = usize::from(self.class_entry(unit_of(addr)).load(Relaxed));
        (index < bound.min(Class::COUNT)).then(|| Class::from_index(index))
    }

    /// The span recorded for `addr`. Only a span's first and last unit, and every unit of a slab,
    /// are kept up to date.
    #[inline(always)]
    pub fn span(self, addr: Addr) -> Option<Ptr<Span>> {
        let span = Addr::new(self.entry(ENTRIES + unit_of(addr)).load(Relaxed));
        // SAFETY: entries hold only descriptors, whose storage is never unmapped.
        (span != Addr::NULL).then(|| unsafe { Ptr::at(span) })
    }
}

/// What a span in a segment records in the segment's tables.
impl Ptr<Span> {
    #[inline]
    pub fn segment(self) -> Ptr<Segment> {
        debug_assert!(!self.is_mapping.get());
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
            segment.entry(ENTRIES + unit).store(self.addr().get(), Relaxed);
        }
    }

    /// Gives back the whole pages of the tables that describe only the inside of this free span.
    pub(super) fn purge_entries(self) {
        let (segment, units, page) = (self.segment(), self.units(), os::page_size());
        for table in [0, ENTRIES] {
            let [start, end] = [units.start + 1, units.end - 1].map(|unit| Addr::of(segment.entry(table + unit)));
            let (start, end) = (start.align_up(page), end.align_down(page));
            if start < end {
                // SAFETY: nothing reads these entries, and each stays as it is or becomes zero.
                unsafe { os::purge(start, end - start) };
            }
        }
    }

    /// Lets every block inside find this span.
    #[inline]
    pub fn record_all(self) {
        let segment = self.segment();
        self.units().for_each(|unit| segment.entry(ENTRIES + unit).store(self.addr().get(), Relaxed));
    }

    /// Tags the units that the first `len` bytes cover.
    #[inline]
    pub fn write_tag(self, len: usize, tag: Tag) {
        let (segment, first) = (self.segment(), unit_of(self.base.get()));
        let units = first..first + len / UNIT;
        if c_library::IS_REPLACED && tag != Tag::UNKNOWN {
            let class = match self.kind.get() {
                Kind::Slab(class) => Some(class),
                Kind::Large => Class::of_span(self.len.get()),
                _ => None,
            };
            let index = class.map_or(u8::MAX, |class| class.index() as u8);
            units.clone().for_each(|unit| segment.class_entry(unit).store(index, Relaxed));
        }
        units.for_each(|unit| segment.entry(unit).store(tag.0, Relaxed));
    }
}
