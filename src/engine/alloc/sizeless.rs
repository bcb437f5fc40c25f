//! The fast paths for C, whose frees come with no layout, and finding a block's layout from its address.

use core::alloc::Layout;

use crate::base::raw::{Addr, Ptr, seldom};
use crate::engine::cache::{BinTable, Cache, TABLED_COUNT, TABLED_MAX};
use crate::engine::class::{CACHED_MAX, Class, LARGE_MAX, UNIT};
use crate::engine::hooks;
use crate::engine::page::extents::is_in_segment;
use crate::engine::page::{self, Kind, Segment, Span, Tag};

/// Of every block that C is given.
pub(crate) const ALIGN: usize = 16;

static TABLE: BinTable = BinTable::new();

/// A block of the current arena from the thread's cache, if `size` is small and is not zero.
#[inline(always)]
pub(crate) fn pop_small(size: usize) -> Option<Addr> {
    let last = size.wrapping_sub(1);
    if last >= TABLED_MAX {
        seldom();
        return None;
    }
    TABLE.bin(&hooks::fast_cache(), last | (ALIGN - 1)).pop()
}

/// The same for the sizes above those.
#[inline(always)]
pub(crate) fn pop_larger(size: usize) -> Option<Addr> {
    (TABLED_MAX < size && size <= CACHED_MAX).then(|| hooks::fast_cache().pop(Class::of(size - 1)))?
}

/// The thread's cache and the class of a block, if the block is of the cache's arena and the class's index
/// is below `bound`.
///
/// # Safety
/// If `block` lies in a segment, it is a live block.
#[inline(always)]
unsafe fn cache_for(block: Addr, bound: usize) -> Option<(Ptr<Cache>, Class)> {
    if is_in_segment(block, ALIGN) {
        // SAFETY: a live block keeps its segment.
        let (segment, cache) = (unsafe { Segment::around(block) }, hooks::fast_cache());
        if segment.tag(block) == cache.tag()
            && let Some(class) = segment.class(block, bound)
            && (class.is_small() || block.is_aligned(UNIT))
        {
            return Some((cache, class));
        }
    }
    seldom();
    None
}

/// Keeps a small block of the current arena in the thread's cache. False if it has done nothing.
///
/// # Safety
/// If `block` lies in a segment, it is a live block, and on true is not used again.
#[inline(always)]
pub(crate) unsafe fn push_small(block: Addr) -> bool {
    // SAFETY: the caller's promise.
    unsafe { cache_for(block, TABLED_COUNT) }.is_some_and(|(cache, class)| cache.push(class, block))
}

/// The same for a block of any class.
///
/// # Safety
/// As for [`push_small`].
#[inline(always)]
pub(crate) unsafe fn push_larger(block: Addr) -> bool {
    // SAFETY: the caller's promise.
    unsafe { cache_for(block, Class::COUNT) }.is_some_and(|(cache, class)| cache.push(class, block))
}

/// Resizes a block of the current arena if the thread's cache is all that takes.
///
/// C has no capacity beside a length, so many programs resize at every append. A block that grows gets at
/// least a quarter more if such a one is at hand, and stays where it is until a third of it is spare.
///
/// # Safety
/// If `block` lies in a segment, it is a live block. On success only the returned address is used.
#[inline(always)]
pub(crate) unsafe fn resize_cached(block: Addr, size: usize) -> Option<Addr> {
    // SAFETY: the caller's promise.
    let (cache, class) = unsafe { cache_for(block, Class::COUNT) }?;
    let (old, last) = (class.size(), size.wrapping_sub(1) | (ALIGN - 1));
    if last < old && 3 * last >= 2 * old {
        return Some(block);
    }
    let vacancy = cache.bin(class).vacancy().filter(|_| last < CACHED_MAX)?;
    let ample = if last < old { last } else { last.max((old + old / 4 - 1) | (ALIGN - 1)).min(CACHED_MAX - 1) };
    // A pop from the block's own bin would move the vacancy.
    let pop = |last| Some(Class::of(last)).filter(|&new| new != class).and_then(|new| cache.pop(new));
    let moved = pop(ample).or_else(|| pop(last))?;
    // SAFETY: both blocks are live, and this long.
    unsafe { moved.ptr::<u8>().copy_from_nonoverlapping(block.ptr(), old.min(size)) };
    cache.fill(vacancy, class, block);
    Some(moved)
}

/// A layout that has the route and the whole size of a block. `None` if `block` is evidently not one.
///
/// # Safety
/// If `block` lies in a segment, it is a live block. Pass-through mode is off.
#[inline]
pub(crate) unsafe fn layout_of(block: Addr) -> Option<Layout> {
    if !is_in_segment(block, ALIGN) {
        return layout_in(page::find_huge(block)?, block);
    }
    // SAFETY: a live block keeps its segment.
    let segment = unsafe { Segment::around(block) };
    match segment.class(block, Class::SMALL_COUNT).filter(|_| segment.tag(block) != Tag::UNKNOWN) {
        Some(class) => layout_for(class),
        None => layout_in(segment.span(block)?, block),
    }
}

#[inline(always)]
fn layout_for(class: Class) -> Option<Layout> {
    // SAFETY: a class's size is small, and the alignment is a power of two.
    class.size().is_multiple_of(ALIGN).then(|| unsafe { Layout::from_size_align_unchecked(class.size(), ALIGN) })
}

/// Only a block's holder changes what this reads of its span.
#[inline(never)]
fn layout_in(span: Ptr<Span>, block: Addr) -> Option<Layout> {
    let (offset, len) = (block - span.base.get(), span.len.get());
    // A span that is short for its kind came by that route for the sake of its alignment.
    let align = match span.kind.get() {
        _ if offset >= len => return None,
        Kind::Slab(class) => return layout_for(class).filter(|_| offset.is_multiple_of(class.size())),
        Kind::Mixed => return layout_for(span.marked_class(block)?),
        Kind::Large if len <= CACHED_MAX && Class::of_span(len).is_none() => 2 * UNIT,
        Kind::Huge if len <= LARGE_MAX => 2 * LARGE_MAX,
        Kind::Large | Kind::Huge => ALIGN,
        Kind::Unused => return None,
    };
    Layout::from_size_align(len, align).ok().filter(|_| offset == 0)
}
