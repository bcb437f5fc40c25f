//! Blocks above [`LARGE_MAX`].
//!
//! Such a block is a span like any other if it fits a segment, so that free memory serves all sizes. It
//! has a mapping of its own if it does not, or if it grows: a mapping can move without being copied.
//!
//! A freed mapping stays idle for a while, because faulting it in again would cost far more than
//! anything else that the allocator does. System calls are made without the pool's lock.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::clear::{Wear, wear};
use super::density::Paging;
use super::retained::discard;
use super::span::{Age, Indexed, Listed};
use super::{HUGE_PAGE, HUGE_STEP, Pages, PoolId, Purpose, SEGMENT, Span, State, Taken, hints, pools};
use crate::base::raw::{Addr, List, Ptr};
use crate::base::{os, settings};
use crate::engine::class::LARGE_MAX;

const BUCKETS: usize = 509;
const MOST_IDLE: usize = 16;
/// No segment grows for a longer span.
const SPAN_MAX: usize = SEGMENT / 4;
/// With more mappings than its part of this, a pool splits none in the kernel's table for huge pages.
const MOST_SPLIT: usize = 256;

static PREFERS_MAPPINGS: AtomicBool = AtomicBool::new(false);

/// Whether a huge block that finds no resident span gets a mapping, whose address space goes back when it is
/// freed. That of a span may be left between live blocks.
pub(crate) fn prefer_mappings(on: bool) {
    PREFERS_MAPPINGS.store(on, Relaxed);
}

pub(super) struct Mappings {
    /// Live blocks by address, whether they are spans or mappings.
    pub live: [List<Indexed>; BUCKETS],
    /// Freed mappings that are still in memory, newest first.
    pub idle: List<Listed>,
    pub idle_bytes: usize,
}

impl Mappings {
    pub const fn new() -> Self {
        Mappings { live: [const { List::new() }; BUCKETS], idle: List::new(), idle_bytes: 0 }
    }

    fn bucket(&self, base: Addr) -> &List<Indexed> {
        &self.live[base.get() / HUGE_STEP % BUCKETS]
    }

    pub fn remove_idle(&mut self, span: Ptr<Span>) {
        self.idle.remove(span);
        self.idle_bytes -= span.len.get();
    }
}

impl Pages {
    fn index_huge(&mut self, span: Ptr<Span>) {
        span.age.set(Age::NotWaiting);
        hints::HUGE_BLOCKS.set(span.base.get(), span.pool);
        self.huge.bucket(span.base.get()).push_front(span);
    }

    fn unindex_huge(&mut self, span: Ptr<Span>) {
        self.huge.bucket(span.base.get()).remove(span);
    }

    /// Takes the first `len` bytes of an idle mapping.
    fn cut_idle(&mut self, idle: Ptr<Span>, len: usize) {
        if idle.len.get() == len {
            self.huge.remove_idle(idle);
            self.descriptors.recycle(idle);
            self.growth.mappings -= 1;
        } else {
            idle.base.set(idle.base.get() + len);
            idle.len.set(idle.len.get() - len);
            self.huge.idle_bytes -= len;
        }
        self.note_change();
    }

    /// Takes an idle mapping, or its last `wanted` bytes if that leaves much.
    pub(super) fn take_idle_end(&mut self, idle: Ptr<Span>, wanted: usize) -> Ptr<Span> {
        let kept = idle.len.get().saturating_sub(wanted) / HUGE_PAGE * HUGE_PAGE;
        if !os::MAPPINGS_SPLIT || kept < LARGE_MAX || self.reserve_descriptors().is_none() {
            self.huge.remove_idle(idle);
            return idle;
        }
        let end = self.descriptors.make_mapping(idle.base.get() + kept, idle.len.replace(kept) - kept);
        self.huge.idle_bytes -= end.len.get();
        self.growth.mappings += 1;
        end
    }

    fn best_idle(&self, len: usize, align: usize) -> Option<Ptr<Span>> {
        let fits = |span: &Ptr<Span>| span.len.get() == len || (os::MAPPINGS_SPLIT && span.len.get() > len);
        self.huge
            .idle
            .iter()
            .filter(|span| span.base.get().is_aligned(align))
            .filter(fits)
            .min_by_key(|span| span.len.get())
    }

    fn reuse_idle(&mut self, len: usize, align: usize) -> Option<Ptr<Span>> {
        self.reserve_descriptors()?;
        let idle = self.best_idle(len, align)?;
        let span = self.descriptors.make_mapping(idle.base.get(), len);
        self.growth.mappings += 1;
        self.cut_idle(idle, len);
        Some(span)
    }

    /// Whether a block of `len` bytes can be had that is still in memory.
    fn has_resident(&self, len: usize, align: usize) -> bool {
        self.best_idle(len, align).is_some() || self.has_dirty(len)
    }

    /// Makes a mapping idle, and gives the one that has to go to make room.
    fn make_idle(&mut self, span: Ptr<Span>) -> Option<Ptr<Span>> {
        let mut others = 0;
        let idle = List::<Listed>::new();
        idle.append(&self.huge.idle);
        self.huge.idle_bytes += span.len.get();
        while let Some(other) = idle.pop_front() {
            if os::MAPPINGS_SPLIT && (other.end() == span.base.get() || span.end() == other.base.get()) {
                span.base.set(span.base.get().min(other.base.get()));
                span.len.set(span.len.get() + other.len.get());
                self.descriptors.recycle(other);
                self.growth.mappings -= 1;
            } else {
                self.huge.idle.push_back(other);
                others += 1;
            }
        }
        span.age.set(Age::Young);
        self.huge.idle.push_front(span);
        self.note_change();
        let oldest = self.huge.idle.last().filter(|_| others >= MOST_IDLE)?;
        self.huge.remove_idle(oldest);
        Some(oldest)
    }
}

/// Takes `len` bytes, a multiple of [`HUGE_STEP`], at a multiple of `align`.
pub(crate) fn take_huge(pool: PoolId, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
    let index = |taken: &Taken| {
        let mut pages = taken.span.pool.lock();
        pages.index_huge(taken.span);
        pages.note_change();
    };
    let mut pages = pool.lock();
    if let Some(span) = pages.reuse_idle(len, align) {
        drop(pages);
        if let Some(taken) = keep_if_worn(span, purpose) {
            return Some(taken).inspect(index);
        }
        pages = pool.lock();
    }
    let suits_segment = match purpose {
        // Where a purge does not zero, only a new mapping spares the clearing.
        Purpose::Zeroed if !os::HAS_HUGE_PAGES => false,
        Purpose::Growing { .. } => pages.has_dirty(len),
        _ => (len <= SPAN_MAX && !PREFERS_MAPPINGS.load(Relaxed)) || pages.has_dirty(len),
    };
    if suits_segment
        && align <= LARGE_MAX
        && let Some(taken) = pages.take(len, align, purpose)
    {
        pages.index_huge(taken.span);
        return Some(taken);
    }
    drop(pages);
    let taken = take_mapping(pool, len, align, purpose).or_else(|| pool.lock().take_anywhere(len, align));
    taken.or_else(|| pool.take_from_others(len, align)).inspect(index)
}

/// Discards a reused mapping that would cost more to clear than a new one.
fn keep_if_worn(span: Ptr<Span>, purpose: Purpose) -> Option<Taken> {
    let len = span.len.get();
    // SAFETY: the mapping is this thread's now.
    if purpose == Purpose::Zeroed && (len <= LARGE_MAX || unsafe { wear(span.base.get(), len) } == Wear::Untouched) {
        discard(span);
        return None;
    }
    Some(Taken { span, written: 0..len })
}

fn take_mapping(pool: PoolId, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
    let mut pages = pool.lock();
    if let Some(taken) = pages.retained.take(len, align) {
        return Some(taken);
    }
    // An idle mapping that is too short still has its pages.
    let short = pages.huge.idle.iter().filter(|idle| idle.len.get() < len).max_by_key(|idle| idle.len.get());
    let short = short.filter(|_| purpose != Purpose::Zeroed && align <= os::page_size());
    short.inspect(|&idle| pages.huge.remove_idle(idle));
    drop(pages);
    if let Some(span) = short {
        let written = 0..span.len.get();
        if remap(span, len, align).is_some() {
            return Some(Taken { span, written });
        }
        let evicted = pool.lock().make_idle(span);
        evicted.map(discard);
    }
    let base = os::map(len, align, None)?;
    let mut pages = pool.lock();
    if pages.reserve_descriptors().is_none() {
        // SAFETY: nothing knows of the mapping.
        unsafe { os::unmap(base, len) };
        return None;
    }
    let span = pages.descriptors.make_mapping(base, len);
    pages.growth.add(len);
    let huge = match pages.paging_for(purpose, len) {
        Paging::Between(start, _) if start > 0 && pages.growth.mappings > MOST_SPLIT / pools::open_count() => None,
        Paging::Between(start, _) => Some(start),
        paging => (paging != Paging::Plain).then_some(0),
    };
    pages.note_cold(purpose, len, len, huge.unwrap_or(len));
    drop(pages);
    os::advise_huge_pages(base, len, huge == Some(0));
    if let Some(head @ 1..) = huge {
        // SAFETY: the mapping is new. Parts that have never been written could not be joined again to move.
        unsafe { base.ptr::<u8>().write_volatile(0) };
        os::advise_huge_pages(base + head, len - head, true);
    }
    Some(Taken { span, written: 0..0 })
}

/// Lengthens a mapping that is in no list. It may move, to a multiple of `align`.
fn remap(span: Ptr<Span>, len: usize, align: usize) -> Option<()> {
    let (base, old_len) = (span.base.get(), span.len.get());
    // Only a mapping with one advice throughout can move. One that outgrows this size is densely used.
    os::advise_huge_pages(base, old_len, settings::huge_pages());
    // SAFETY: the range is this span's, and its holder takes the new address from the span.
    let moved = unsafe { os::remap(base, old_len, len, align <= os::page_size()) }?;
    let mut pages = span.pool.lock();
    pages.growth.mapped += len - old_len;
    pages.marks.note_cold(len - old_len);
    span.base.set(moved);
    span.len.set(len);
    Some(())
}

/// Moves the pages of a span in use to a new mapping of `len` bytes, which it then describes.
/// It does not if the block could be copied to memory that is resident.
fn move_to_mapping(span: Ptr<Span>, len: usize, align: usize) -> Option<()> {
    let (base, old_len, page) = (span.base.get(), span.len.get(), os::page_size());
    let mut pages = span.pool.lock();
    let is_whole = base.is_aligned(page) && old_len.is_multiple_of(page) && align <= page;
    if !is_whole || !(HUGE_PAGE..len).contains(&old_len) || pages.has_resident(len, align) {
        return None;
    }
    pages.reserve_descriptors()?;
    let left = pages.descriptors.make(base, old_len);
    pages.withdraw_advice(base..span.end());
    drop(pages);
    // SAFETY: the range is the block's, whose holder takes the new address from the result.
    let moved = unsafe { os::move_out(base, old_len, len) };
    moved.inspect(|&moved| os::advise_huge_pages(moved, len, settings::huge_pages()));
    let mut pages = span.pool.lock();
    let Some(moved) = moved else {
        pages.descriptors.recycle(left);
        return None;
    };
    pages.join(left, State::Clean);
    span.base.set(moved);
    span.len.set(len);
    span.is_mapping.set(true);
    pages.growth.add(len);
    pages.marks.note_cold(len - old_len);
    Some(())
}

/// The live huge block that starts at `base`.
pub(crate) fn find_huge(base: Addr) -> Option<Ptr<Span>> {
    let find = |pool: PoolId| pool.lock().huge.bucket(base).iter().find(|span| span.base.get() == base);
    let likeliest = hints::HUGE_BLOCKS.get(base);
    find(likeliest).or_else(|| likeliest.others().find_map(find))
}

/// Takes back a huge block that is in no list of a heap.
pub(crate) fn free_huge(span: Ptr<Span>) {
    let mut pages = span.pool.lock();
    pages.unindex_huge(span);
    if !span.is_mapping.get() {
        return pages.free(span);
    }
    pages.marks.note_freed(span.len.get());
    let evicted = pages.make_idle(span);
    drop(pages);
    evicted.map(discard);
}

/// Gives a block that is a span or a mapping, and in no list of a heap, the length `len` without copying.
/// It is huge afterwards if `is_huge`, and then may move, to a multiple of `align`. It gives the offset up to
/// which a span may be resident, and zero for a mapping.
pub(crate) fn resize_huge(span: Ptr<Span>, len: usize, is_huge: bool, align: usize) -> Option<usize> {
    // Out of the index meanwhile: once the block has moved, its old address may be mapped again.
    let mut pages = span.pool.lock();
    let was_huge = span.indexed.is_linked();
    pages.unindex_huge(span);
    let in_place =
        (!span.is_mapping.get() && len <= SPAN_MAX.max(span.len.get())).then(|| pages.resize(span, len)).flatten();
    drop(pages);
    let resized = match (span.is_mapping.get(), is_huge) {
        (true, true) => resize_mapping(span, len, align).map(|()| 0),
        (false, true) => in_place.or_else(|| move_to_mapping(span, len, align).map(|()| 0)),
        (_, false) => in_place,
    };
    let mut pages = span.pool.lock();
    if resized.map_or(was_huge, |_| is_huge) {
        pages.index_huge(span);
    }
    pages.note_change();
    resized
}

fn resize_mapping(span: Ptr<Span>, len: usize, align: usize) -> Option<()> {
    let (base, old_len) = (span.base.get(), span.len.get());
    if len < old_len && !os::MAPPINGS_SPLIT {
        return None;
    }
    let mut pages = span.pool.lock();
    if len < old_len {
        pages.reserve_descriptors()?;
        let tail = pages.descriptors.make_mapping(base + len, old_len - len);
        pages.growth.mappings += 1;
        span.len.set(len);
        let evicted = pages.make_idle(tail);
        drop(pages);
        evicted.map(discard);
        return Some(());
    }
    let extra = len - old_len;
    let adjoins = |idle: &Ptr<Span>| os::MAPPINGS_SPLIT && idle.base.get() == span.end() && idle.len.get() >= extra;
    if let Some(next) = { pages.huge.idle.iter().find(adjoins) } {
        pages.cut_idle(next, extra);
        span.len.set(len);
        return Some(());
    }
    drop(pages);
    remap(span, len, align)
}
