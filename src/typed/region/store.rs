//! Where a region and all its scopes get chunks.

use core::alloc::Layout;
use core::cell::Cell;

use super::extent::{Extent, Extents, RECORD};
use crate::arena::Arena;
use crate::engine::class::Route;
use crate::typed::{AllocError, AllocErrorKind, blocks};

/// Chunks are powers of two, record included, so they fill their blocks exactly.
const FIRST_CHUNK: usize = 512;
const LARGEST_CHUNK: usize = 1 << 20;
/// A request above this always gets a chunk of its own, so no tail is longer.
const OVERSIZED: usize = LARGEST_CHUNK / 4;
/// The alignment of a chunk, and so of its payload.
const CHUNK_ALIGN: usize = RECORD;

pub(super) struct Store {
    pub arena: Arena,
    /// Chunks with nothing in them, the most recently opened first.
    pub spare: Extents,
    /// How many values with a destructor were placed where it never runs.
    pub undropped: Cell<usize>,
}

impl Store {
    #[inline]
    pub fn new(arena: Arena) -> Store {
        Store { arena, spare: Extents::default(), undropped: Cell::new(0) }
    }

    /// Gives a chunk whose payload has room for `layout`, to follow one of length `previous`.
    #[inline(always)]
    pub fn chunk(&self, layout: Layout, previous: Option<usize>) -> Result<Extent, AllocError> {
        if !self.spare.is_empty() {
            if let Some(chunk) = self.spare.remove(|chunk| chunk.payload().cut(layout).is_some()) {
                return Ok(chunk);
            }
            // If they stayed, ever larger requests would pile up chunks without bound.
            // SAFETY: spare chunks hold nothing.
            unsafe { free_all(&self.spare) };
        }
        let needed = RECORD + layout.size() + layout.align().saturating_sub(CHUNK_ALIGN);
        let regular = previous.map_or(FIRST_CHUNK, |len| 2 << len.clamp(FIRST_CHUNK / 2, LARGEST_CHUNK / 2).ilog2());
        if needed > regular.min(OVERSIZED) {
            return self.take_at_least(needed);
        }
        self.take(regular).or_else(|refusal| self.take_less(regular, needed, refusal))
    }

    /// Lets a region use what is left under a hard limit, though a regular chunk would pass it.
    #[cold]
    fn take_less(&self, refused: usize, needed: usize, refusal: AllocError) -> Result<Extent, AllocError> {
        if refusal.kind() != AllocErrorKind::HardLimit || refused == needed {
            return Err(refusal);
        }
        let less = (refused / 4).max(needed);
        self.take_at_least(less).or_else(|refusal| self.take_less(less, needed, refusal))
    }

    /// The chunk gets all of its block, whatever the allocator rounds that to.
    fn take_at_least(&self, len: usize) -> Result<Extent, AllocError> {
        self.take(Route::of(self.layout(len)?).size())
    }

    #[inline]
    fn take(&self, len: usize) -> Result<Extent, AllocError> {
        blocks::take(&self.arena, self.layout(len)?).map(|block| Extent::of(block, len))
    }

    #[inline]
    fn layout(&self, len: usize) -> Result<Layout, AllocError> {
        Layout::from_size_align(len, CHUNK_ALIGN).map_err(|_| AllocError::overflow(&self.arena))
    }
}

impl Drop for Store {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: spare chunks hold nothing.
        unsafe { free_all(&self.spare) };
    }
}

/// # Safety
/// The extents are chunks from a store, and nothing in them is used again.
#[inline]
pub(super) unsafe fn free_all(chunks: &Extents) {
    while let Some(chunk) = chunks.pop() {
        // SAFETY: the caller's promise, and `Store::take` checked this layout.
        unsafe { blocks::give(chunk.start, Layout::from_size_align_unchecked(chunk.len(), CHUNK_ALIGN)) };
    }
}
