//! Storage for span descriptors.
//!
//! It is never unmapped, so a stale table entry leads to a descriptor and not to a fault. That is
//! what lets a double free end in a message.

use super::span::{Listed, Span};
use super::spans::Run;
use super::{Pages, PoolId};
use crate::base::os;
use crate::base::raw::{Addr, Links, List, Ptr, role};
use crate::base::sync::Cell;

const CHUNK: usize = 64 << 10;
const SLOTS: usize = CHUNK / size_of::<Span>();
/// The most that one operation makes.
const AT_ONCE: usize = 6;
const LARGEST_MAPPING: usize = 16 << 20;

/// The header of an aligned chunk, in its first slot.
pub(crate) struct Chunk {
    links: Links<Chunk>,
    recycled: List<Listed>,
    /// Slots from this one on hold nothing.
    unused: Cell<usize>,
    live: Cell<usize>,
}

role!(Chunks: Chunk.links);

pub(super) struct Descriptors {
    /// Chunks with a free slot. Empty ones go last, so that they stay empty.
    open: List<Chunks>,
    available: usize,
    /// Mapped memory that has not been cut into chunks.
    next: Addr,
    end: Addr,
    pub mapped: usize,
    /// The bytes of the slots that have been used since they were last purged.
    pub written: usize,
    pub pool: PoolId,
}

impl Pages {
    /// Makes sure of the descriptors for one operation.
    #[inline]
    pub(super) fn reserve_descriptors(&mut self) -> Option<()> {
        if self.descriptors.available >= 2 * AT_ONCE {
            return Some(());
        }
        self.descriptors.map_chunk().or_else(|| self.carve_chunk())
    }

    /// With no address space left, the last descriptors serve to take a chunk from the end of a free span.
    #[cold]
    fn carve_chunk(&mut self) -> Option<()> {
        let free = self.find_anywhere(2 * CHUNK, CHUNK).filter(|_| self.descriptors.has_enough())?;
        let run = Run::around(free.first, free.first.segment().body());
        let start = Addr::new(run.range.end.get() - CHUNK).align_down(CHUNK);
        let span = self.claim(Run::at(run.spans().find(|span| span.end() > start)?, start, CHUNK)).span;
        // SAFETY: the span is never freed, so its segment stays.
        unsafe { self.descriptors.add_chunk(span.base.get()) };
        Some(())
    }
}

impl Descriptors {
    pub const fn new() -> Self {
        Descriptors {
            open: List::new(),
            available: 0,
            next: Addr::NULL,
            end: Addr::NULL,
            mapped: 0,
            written: 0,
            pool: PoolId::FIRST,
        }
    }

    /// Whether there are enough for one operation.
    pub fn has_enough(&self) -> bool {
        self.available >= AT_ONCE
    }

    #[cold]
    fn map_chunk(&mut self) -> Option<()> {
        if self.next == self.end {
            let step = (self.mapped / 2).next_multiple_of(CHUNK).clamp(2 * CHUNK, LARGEST_MAPPING);
            let map = |len| Some((os::map(len, CHUNK, None)?, len));
            let (start, len) = map(step).or_else(|| map(CHUNK))?;
            (self.next, self.end) = (start, start + len);
            self.mapped += len;
        }
        // SAFETY: `next` starts a chunk of fresh memory that is never unmapped.
        unsafe { self.add_chunk(self.next) };
        self.next = self.next + CHUNK;
        Some(())
    }

    /// # Safety
    /// `addr` starts an aligned chunk of unused memory that is never unmapped.
    unsafe fn add_chunk(&mut self, addr: Addr) {
        let chunk = Chunk { links: Links::new(), recycled: List::new(), unused: Cell::new(1), live: Cell::new(0) };
        // SAFETY: the caller's promise.
        self.open.push_back(unsafe { Ptr::write(addr, chunk) });
        self.available += SLOTS - 1;
    }

    pub fn make(&mut self, base: Addr, len: usize) -> Ptr<Span> {
        let Some(chunk) = self.open.first() else {
            os::fatal(format_args!("a span descriptor was taken without being reserved"));
        };
        if chunk.unused.get() == 1 {
            os::reuse(chunk.addr(), CHUNK);
        }
        let slot = match chunk.recycled.pop_front() {
            Some(span) => span.addr(),
            None => {
                self.written += size_of::<Span>();
                chunk.addr() + chunk.unused.replace(chunk.unused.get() + 1) * size_of::<Span>()
            }
        };
        chunk.live.set(chunk.live.get() + 1);
        if chunk.live.get() == SLOTS - 1 {
            self.open.remove(chunk);
        }
        self.available -= 1;
        // SAFETY: the slot is free, aligned, and never unmapped.
        unsafe { Ptr::write(slot, Span { pool: self.pool, ..Span::new(base, len) }) }
    }

    pub fn make_mapping(&mut self, base: Addr, len: usize) -> Ptr<Span> {
        let span = self.make(base, len);
        span.is_mapping.set(true);
        span
    }

    /// Takes back a descriptor from [`Self::make`] that is in no list.
    pub fn recycle(&mut self, span: Ptr<Span>) {
        // SAFETY: descriptors lie in aligned chunks, which start with their header.
        let chunk: Ptr<Chunk> = unsafe { Ptr::at(span.addr().align_down(CHUNK)) };
        chunk.recycled.push_front(span);
        chunk.live.set(chunk.live.get() - 1);
        self.available += 1;
        if !chunk.links.is_linked() {
            self.open.push_front(chunk);
        } else if chunk.live.get() == 0 {
            self.open.remove(chunk);
            self.open.push_back(chunk);
        }
    }

    /// Gives back the memory of empty chunks, but for the page with the header.
    pub fn purge(&mut self) {
        let kept = os::page_size();
        for chunk in self.open.iter() {
            if chunk.live.get() == 0 && chunk.unused.get() * size_of::<Span>() > kept {
                while chunk.recycled.pop_front().is_some() {}
                self.written -= (chunk.unused.replace(1) - 1) * size_of::<Span>();
                // SAFETY: no descriptor of the chunk is in use, and the header is left out.
                unsafe { os::purge(chunk.addr() + kept, CHUNK - kept) };
            }
        }
    }
}
