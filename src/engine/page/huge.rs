//! Blocks with a mapping of their own.
//!
//! A freed mapping stays idle for a while, because faulting it in again would cost far more than
//! anything else that the allocator does. System calls are made without the page lock.

use super::retained::discard;
use super::span::{Age, Indexed, Listed};
use super::{HUGE_STEP, Pages, Purpose, Span, Taken, lock};
use crate::base::os;
use crate::base::raw::{Addr, List, Ptr};

const BUCKETS: usize = 509;
const MOST_IDLE: usize = 16;

pub(super) struct Mappings {
    /// Live blocks by address.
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
        self.note_backlog();
    }

    fn reuse_huge(&mut self, len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
        self.reserve_descriptors()?;
        let aligned = |span: &Ptr<Span>| span.base.get().is_aligned(align);
        let fits = |span: &Ptr<Span>| span.len.get() == len || (os::MAPPINGS_SPLIT && span.len.get() > len);
        // Clearing a huge block would touch all of it, where a fresh mapping touches nothing.
        let idle = self.huge.idle.iter().filter(|_| purpose != Purpose::ZeroedBlock);
        if let Some(idle) = idle.filter(aligned).filter(fits).min_by_key(|span| span.len.get()) {
            let span = self.descriptors.make(idle.base.get(), len);
            self.growth.mappings += 1;
            self.cut_idle(idle, len);
            self.index_huge(span);
            return Some(Taken { span, written: 0..len });
        }
        self.retained.take(len, align).inspect(|taken| self.index_huge(taken.span))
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
        self.note_backlog();
        let oldest = self.huge.idle.last().filter(|_| others >= MOST_IDLE)?;
        self.huge.remove_idle(oldest);
        Some(oldest)
    }
}

/// Takes `len` bytes, a multiple of [`HUGE_STEP`], at a multiple of `align`.
pub(crate) fn take_huge(len: usize, align: usize, purpose: Purpose) -> Option<Taken> {
    if purpose == Purpose::ZeroedBlock {
        discard_idle(len);
    }
    if let Some(taken) = lock().reuse_huge(len, align, purpose) {
        return Some(taken);
    }
    let base = os::map(len, align, None)?;
    let mut pages = lock();
    if pages.reserve_descriptors().is_none() {
        // SAFETY: nothing knows of the mapping.
        unsafe { os::unmap(base, len) };
        return None;
    }
    let span = pages.descriptors.make(base, len);
    pages.growth.add(base, len, purpose);
    pages.index_huge(span);
    Some(Taken { span, written: 0..0 })
}

/// Gives back the oldest idle mappings, of at least `len` bytes if there are that many. A zeroed
/// block takes none of them, so a loop of such blocks would otherwise keep them all.
fn discard_idle(mut len: usize) {
    while len > 0 {
        let mut pages = lock();
        let Some(span) = pages.huge.idle.last() else { return };
        pages.huge.remove_idle(span);
        pages.note_backlog();
        drop(pages);
        len = len.saturating_sub(span.len.get());
        discard(span);
    }
}

/// The live huge block that starts at `base`.
pub(crate) fn find_huge(base: Addr) -> Option<Ptr<Span>> {
    lock().huge.bucket(base).iter().find(|span| span.base.get() == base)
}

/// Takes back a span from [`take_huge`] that is in no list of a heap.
pub(crate) fn free_huge(span: Ptr<Span>) {
    let mut pages = lock();
    pages.unindex_huge(span);
    let evicted = pages.make_idle(span);
    drop(pages);
    evicted.map(discard);
}

/// Gives a live huge block the length `len` without copying. It may move, to a multiple of `align`.
pub(crate) fn resize_huge(span: Ptr<Span>, len: usize, align: usize) -> Option<()> {
    let (base, old_len) = (span.base.get(), span.len.get());
    if len < old_len && !os::MAPPINGS_SPLIT {
        return None;
    }
    let mut pages = lock();
    if len < old_len {
        pages.reserve_descriptors()?;
        let tail = pages.descriptors.make(base + len, old_len - len);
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
    // Out of the index meanwhile: once the block has moved, its old address may be mapped again.
    pages.unindex_huge(span);
    drop(pages);
    // SAFETY: the range is this block's, and its holder takes the new address from the span.
    let moved = unsafe { os::remap(base, old_len, len, align <= os::page_size()) };
    let mut pages = lock();
    if let Some(moved) = moved {
        pages.growth.mapped += extra;
        span.base.set(moved);
        span.len.set(len);
    }
    pages.index_huge(span);
    moved.map(drop)
}
