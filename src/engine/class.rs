//! Size classes, and the route that a layout takes through the allocator.

use core::alloc::Layout;

/// The grain of spans, whatever the OS's page size is.
pub(crate) const UNIT: usize = 4 << 10;
/// The alignment of a segment, and its greatest length.
pub(crate) const SEGMENT: usize = if usize::BITS >= 64 { 256 << 20 } else { 8 << 20 };
/// Blocks above this size are *huge*, and may have a mapping of their own.
pub(crate) const LARGE_MAX: usize = if usize::BITS >= 64 { 16 << 20 } else { 2 << 20 };
/// Mappings are multiples of the largest page size in use anywhere.
pub(crate) const HUGE_STEP: usize = 64 << 10;
/// The largest block that is cut from a slab.
pub(crate) const SMALL_MAX: usize = 32 << 10;
/// The largest block that a cache keeps. Above [`SMALL_MAX`] each is a span of its own.
pub(crate) const CACHED_MAX: usize = 256 << 10;

/// A block size: 16 to 128 in steps of 8, then eight to each doubling up to [`CACHED_MAX`].
///
/// Rounding a size up to its alignment and then to a class gives a multiple of that alignment.
/// Blocks lie at a multiple of [`Class::align`], so alignment up to a unit needs no path of its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) struct Class(u8);

/// Whether the class for a block whose last byte is at `last` is passed over for the next, a multiple of 16.
///
/// Up to Rust 1.96 at least, a panic's exception has 56 bytes, or 72 with `debug-tracking`, and asks for an alignment
/// of 8. LLVM's unwinder for x86-64 faults unless it has 16. Linux with glibc uses GCC's, which does not.
#[inline(always)]
const fn is_skipped(last: usize) -> bool {
    cfg!(all(target_arch = "x86_64", unix, not(target_env = "gnu"))) && matches!(last, 48..56 | 64..72)
}

const SIZES: [u32; Class::COUNT] = {
    let mut sizes = [16; Class::COUNT];
    let mut index = 1;
    while index < Class::COUNT {
        let last: u32 = sizes[index - 1];
        sizes[index] = last + if last < 128 { 8 } else { 1 << (last.ilog2() - 3) };
        index += 1;
    }
    sizes
};

const RECIPROCALS: [u32; Class::COUNT] = {
    let mut reciprocals = [0; Class::COUNT];
    let mut index = 0;
    while index < Class::COUNT {
        reciprocals[index] = u32::MAX / SIZES[index] + 1;
        index += 1;
    }
    reciprocals
};

impl Class {
    pub const COUNT: usize = Class::of(CACHED_MAX - 1).index() + 1;
    pub const SMALL_COUNT: usize = Class::of(SMALL_MAX - 1).index() + 1;

    /// The class of a block whose last byte is at offset `last`, below [`CACHED_MAX`].
    #[inline]
    pub const fn of(last: usize) -> Class {
        if last < 128 {
            let last = if is_skipped(last) { last + 8 } else { last };
            return Class((last / 8).saturating_sub(1) as u8);
        }
        let log = last.ilog2() as usize;
        Class((15 + (log - 7) * 8 + ((last >> (log - 3)) & 7)) as u8)
    }

    /// The class whose blocks are spans of exactly `len` bytes.
    #[inline]
    pub fn of_span(len: usize) -> Option<Class> {
        (SMALL_MAX < len && len <= CACHED_MAX).then(|| Class::of(len - 1)).filter(|class| class.size() == len)
    }

    #[inline]
    pub const fn from_index(index: usize) -> Class {
        debug_assert!(index < Class::COUNT);
        Class(index as u8)
    }

    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub const fn size(self) -> usize {
        SIZES[self.index()] as usize
    }

    #[inline]
    pub const fn align(self) -> usize {
        1 << (self.size() | UNIT).trailing_zeros()
    }

    #[inline]
    pub const fn is_small(self) -> bool {
        self.index() < Class::SMALL_COUNT
    }

    #[inline]
    pub const fn divisor(self) -> Divisor {
        Divisor(RECIPROCALS[self.index()])
    }
}

/// Divides a block's offset in its slab by the block size, with a multiplication.
#[derive(Clone, Copy)]
pub(crate) struct Divisor(u32);

impl Divisor {
    #[inline(always)]
    pub const fn divide(self, offset: usize) -> usize {
        ((offset as u64 * self.0 as u64) >> 32) as usize
    }
}

/// A set of classes.
#[derive(Clone, Copy)]
pub(crate) struct Classes(u128);

impl Classes {
    pub const NONE: Classes = Classes(0);

    pub const fn with(self, class: Class) -> Classes {
        Classes(self.0 | 1 << class.index())
    }

    pub const fn without(self, class: Class) -> Classes {
        Classes(self.0 & !(1 << class.index()))
    }

    pub const fn above(self, class: Class) -> Classes {
        Classes(self.0 & u128::MAX << 1 << class.index())
    }

    pub const fn contains(self, class: Class) -> bool {
        self.0 >> class.index() & 1 != 0
    }
}

impl Iterator for Classes {
    type Item = Class;

    fn next(&mut self) -> Option<Class> {
        let class = (self.0 != 0).then(|| Class(self.0.trailing_zeros() as u8))?;
        self.0 &= self.0 - 1;
        Some(class)
    }
}

/// The offset of the last byte of `layout` once its size is rounded up to its alignment.
#[inline(always)]
pub(crate) const fn last_byte(layout: Layout) -> usize {
    layout.size().wrapping_sub(1) | (layout.align() - 1)
}

/// Where blocks of a layout come from. It follows from the layout alone, so a block needs no
/// header, and `realloc` must leave a block as a fresh one of the new layout would be.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Route {
    /// Through a cache: part of a slab if the class is small, and otherwise a span.
    Cached(Class),
    /// A span of this many bytes in a segment.
    Large(usize),
    /// A span or a mapping of this many bytes.
    Huge(usize),
}

impl Route {
    #[inline]
    pub const fn of(layout: Layout) -> Route {
        let end = layout.size().saturating_sub(1);
        let last = end | (layout.align() - 1);
        if last < CACHED_MAX && layout.align() <= UNIT {
            Route::Cached(Class::of(last))
        } else if last < LARGE_MAX {
            Route::Large((end | (UNIT - 1)) + 1)
        } else {
            Route::Huge((end | (HUGE_STEP - 1)) + 1)
        }
    }

    /// The rounded size, which is what an arena's figures count.
    #[inline]
    pub const fn size(self) -> usize {
        match self {
            Route::Cached(class) => class.size(),
            Route::Large(size) | Route::Huge(size) => size,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_gets_the_smallest_class_that_fits() {
        for size in 1..=CACHED_MAX {
            let class = Class::of(size - 1);
            assert!(class.size() >= size);
            assert!(class.index() == 0 || is_skipped(size - 1) || SIZES[class.index() - 1] < size as u32);
            assert!(class.size() - size < 16.max(size / 8), "{size} wastes too much");
        }
    }

    #[test]
    fn a_small_class_is_aligned_for_every_layout_that_reaches_it() {
        for align in (0..=UNIT.ilog2()).map(|shift| 1 << shift) {
            for size in 1..=SMALL_MAX {
                let route = Route::of(Layout::from_size_align(size, align).unwrap());
                assert!(matches!(route, Route::Cached(class) if class.align() >= align));
            }
        }
    }
}
