//! The untyped memory of one region or scope.
//!
//! A space owns its chunks and the loan from its parent, less its loans to its own scopes. Each of
//! those bytes is in just one of: a record, a block, padding, the window, a tail or waste.
//!
//! A scope never shares a cursor with its parent. It borrows the far end of the parent's window,
//! so both can allocate meanwhile, and giving the loan back is the whole of the rewind.
//!
//! Every extent lies after a record, or starts with its own. So two that touch are in one chunk.

use core::alloc::Layout;
use core::cell::Cell;
use core::convert::Infallible;
use core::ptr::NonNull;

use super::RegionStats;
use super::extent::{Extent, Extents, RECORD};
use super::store::{self, Store};
use super::tails::Tails;
use crate::arena::Arena;
use crate::typed::AllocError;

/// A parent keeps one part in this many of its window, since most of a scope's values die with it.
const KEPT: usize = 8;
/// A shorter window is not worth dividing.
const SHORTEST_TO_LEND: usize = KEPT * RECORD;

/// How a call fails. With [`Infallible`] it does so out of line, and its caller has nothing to check.
pub(super) trait Failure {
    fn of(error: AllocError) -> Self;
}

impl Failure for AllocError {
    fn of(error: AllocError) -> AllocError {
        error
    }
}

impl Failure for Infallible {
    fn of(error: AllocError) -> Infallible {
        error.raise()
    }
}

#[inline(always)]
pub(super) fn infallible<T>(Ok(value): Result<T, Infallible>) -> T {
    value
}

enum ChunkSource {
    Own(Store),
    /// Both outlive the scope, and cannot move meanwhile.
    Scope {
        store: NonNull<Store>,
        parent: NonNull<Space>,
        loan: Option<Extent>,
    },
}

pub(super) struct Space {
    /// The window: the free bytes from which the next block is cut.
    next: Cell<NonNull<u8>>,
    end: Cell<usize>,
    used: Cell<usize>,
    /// The newest first.
    chunks: Extents,
    loans: Extents,
    tails: Tails,
    source: ChunkSource,
}

impl Space {
    #[inline]
    pub fn new(arena: Arena) -> Space {
        Space::with(Extent::EMPTY, ChunkSource::Own(Store::new(arena)))
    }

    #[inline]
    fn with(window: Extent, source: ChunkSource) -> Space {
        let (chunks, loans, tails, used) = Default::default();
        Space { next: Cell::new(window.start), end: Cell::new(window.end), used, chunks, loans, tails, source }
    }

    #[inline]
    pub fn store(&self) -> &Store {
        match &self.source {
            ChunkSource::Own(store) => store,
            // SAFETY: the store outlives the scope.
            ChunkSource::Scope { store, .. } => unsafe { store.as_ref() },
        }
    }

    #[inline(always)]
    fn window(&self) -> Extent {
        Extent { start: self.next.get(), end: self.end.get() }
    }

    #[inline]
    fn set_window(&self, window: Extent) {
        self.next.set(window.start);
        self.end.set(window.end);
    }

    /// Gives a block that nothing else uses until the space is rewound or dropped.
    #[inline(always)]
    pub fn alloc<E: Failure>(&self, layout: Layout) -> Result<NonNull<u8>, E> {
        let Some((block, next)) = self.window().cut(layout) else { return self.alloc_elsewhere(layout) };
        self.next.set(next);
        self.used.set(self.used.get() + layout.size());
        Ok(block)
    }

    #[cold]
    #[inline(never)]
    fn alloc_elsewhere<E: Failure>(&self, layout: Layout) -> Result<NonNull<u8>, E> {
        if layout.size() == 0 {
            return Ok(NonNull::new(core::ptr::without_provenance_mut(layout.align())).unwrap_or(NonNull::dangling()));
        }
        // An out-of-memory handler may use this space while a chunk is being taken, so nothing that
        // was read before is relied on after.
        let room = self.tails.take(layout).map_or_else(|| self.open_chunk(layout), Ok).map_err(E::of)?;
        let (block, next) = room.cut(layout).expect("the room was chosen to fit");
        self.used.set(self.used.get() + layout.size());
        // SAFETY: the rest of the room is free, and on no list.
        unsafe { self.adopt(Extent { start: next, end: room.end }) };
        Ok(block)
    }

    #[inline]
    fn open_chunk(&self, layout: Layout) -> Result<Extent, AllocError> {
        let chunk = self.store().chunk(layout, self.chunks.first().map(Extent::len))?;
        // SAFETY: only the payload is handed out.
        unsafe { self.chunks.push(chunk) };
        Ok(chunk.payload())
    }

    /// Keeps the longer of `free` and the window as the window, and files the other.
    ///
    /// # Safety
    /// `free` is this space's, and nothing uses it.
    #[inline]
    unsafe fn adopt(&self, mut free: Extent) {
        let window = self.window();
        if free.len() > window.len() {
            self.set_window(free);
            free = window;
        }
        // SAFETY: the caller's promise, or it has just ceased to be the window.
        unsafe { self.tails.file(free) };
    }

    /// Changes the size of a block where it lies, if it ends at the window and there is room.
    ///
    /// # Safety
    /// `block` is this space's and has size `old`. On success, nothing beyond `new` is used again.
    #[inline]
    pub unsafe fn resize_last(&self, block: NonNull<u8>, old: usize, new: usize) -> Option<NonNull<u8>> {
        let (window, start) = (self.window(), block.addr().get());
        (start + old == window.start.addr().get() && new <= window.end - start).then(|| {
            self.used.set(self.used.get() - old + new);
            // SAFETY: neither is below `block`.
            unsafe {
                self.next.set(window.at(start + new));
                window.at(start)
            }
        })
    }

    /// Gives a block another layout, in place if it can. On failure the block is intact.
    ///
    /// # Safety
    /// `block` is this space's and has layout `old`. On success only the returned address is used.
    #[inline]
    pub unsafe fn resize<E: Failure>(&self, block: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<u8>, E> {
        // SAFETY: the caller's promise. A new block is apart from the old one.
        unsafe {
            if block.addr().get() & (new.align() - 1) == 0 {
                match self.resize_last(block, old.size(), new.size()) {
                    Some(resized) => return Ok(resized),
                    None if new.size() <= old.size() => return Ok(block),
                    None => {}
                }
            }
            let moved = self.alloc(new)?;
            moved.copy_from_nonoverlapping(block, old.size().min(new.size()));
            Ok(moved)
        }
    }

    /// Opens the space of a scope.
    ///
    /// # Safety
    /// The result is dropped on this thread, while `self` is still borrowed.
    #[inline]
    pub unsafe fn lend(&self) -> Space {
        let window = self.window();
        let loan = (window.len() >= SHORTEST_TO_LEND).then(|| {
            let middle = (window.start.addr().get() + window.len() / KEPT) & !(RECORD - 1);
            self.end.set(middle);
            // SAFETY: the far end has just left the window, and the scope gets only its payload.
            unsafe {
                let loan = Extent { start: window.at(middle), end: window.end };
                self.loans.push(loan);
                loan
            }
        });
        let source = ChunkSource::Scope { store: self.store().into(), parent: self.into(), loan };
        Space::with(loan.map_or(Extent::EMPTY, Extent::payload), source)
    }

    /// Ends a scope that has opened no chunk, with less work than its drop. False for any other space.
    ///
    /// # Safety
    /// On success the space is forgotten, and its blocks are not used again.
    #[inline]
    pub unsafe fn try_close(&self) -> bool {
        match self.source {
            ChunkSource::Scope { parent, loan: Some(loan), .. } if self.chunks.is_empty() => {
                // SAFETY: the caller's promise, and the parent outlives the scope.
                unsafe { parent.as_ref().take_back(loan) };
                true
            }
            _ => false,
        }
    }

    /// # Safety
    /// `loan` is from this space, and nothing uses it any more.
    #[inline]
    unsafe fn take_back(&self, loan: Extent) {
        // It is the first, unless coroutines have interleaved two scopes.
        self.loans.remove(|lent| lent.start == loan.start);
        if self.end.get() == loan.start.addr().get() {
            self.end.set(loan.end);
        } else {
            // SAFETY: the caller's promise.
            unsafe { self.adopt_apart(loan) };
        }
    }

    /// # Safety
    /// As for [`Self::adopt`].
    #[cold]
    unsafe fn adopt_apart(&self, free: Extent) {
        // SAFETY: the caller's promise.
        unsafe { self.adopt(free) }
    }

    /// Frees every block of a region, and keeps the chunks. No scope is ever borrowed mutably.
    #[inline]
    pub fn rewind(&mut self) {
        (self.used, self.loans, self.tails) = Default::default();
        match self.chunks.only() {
            Some(chunk) => self.set_window(chunk.payload()),
            None => {
                self.set_window(Extent::EMPTY);
                self.store().spare.take_over(&self.chunks);
            }
        }
    }

    /// The chunks and the loan, each of which starts with a record.
    fn holdings(&self) -> impl Iterator<Item = Extent> {
        self.chunks.iter().chain(if let ChunkSource::Scope { loan, .. } = self.source { loan } else { None })
    }

    fn free(&self) -> impl Iterator<Item = Extent> {
        self.tails.iter().chain([self.window()])
    }

    pub fn contains(&self, addr: usize) -> bool {
        self.holdings().any(|held| held.payload().contains(addr))
            && !self.free().chain(self.loans.iter()).any(|other| other.contains(addr))
    }

    pub fn stats(&self) -> RegionStats {
        fn bytes(extents: impl Iterator<Item = Extent>) -> usize {
            extents.map(Extent::len).sum()
        }
        let spare =
            || matches!(self.source, ChunkSource::Own(_)).then(|| self.store().spare.iter()).into_iter().flatten();
        let held_bytes = bytes(self.holdings().chain(spare())) - bytes(self.loans.iter());
        let used_bytes = self.used.get();
        let available_bytes = bytes(self.free().chain(spare().map(Extent::payload)));
        let overhead_bytes = RECORD * self.holdings().chain(spare()).count() + self.tails.wasted_bytes();
        let padding_bytes = held_bytes - used_bytes - available_bytes - overhead_bytes;
        let undropped_values = self.store().undropped.get();
        RegionStats { held_bytes, used_bytes, available_bytes, padding_bytes, overhead_bytes, undropped_values }
    }
}

impl Drop for Space {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: blocks last only as long as their space, and a scope's parent outlives it.
        unsafe {
            match self.source {
                ChunkSource::Own(_) => store::free_all(&self.chunks),
                ChunkSource::Scope { store, parent, loan } => {
                    if !self.chunks.is_empty() {
                        store.as_ref().spare.take_over(&self.chunks);
                    }
                    if let Some(loan) = loan {
                        parent.as_ref().take_back(loan);
                    }
                }
            }
        }
    }
}
