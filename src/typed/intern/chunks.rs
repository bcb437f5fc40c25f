//! The memory of one shard's entries, which never move and are freed together.

use core::alloc::Layout;
use core::ptr::NonNull;

use super::entry::{Entry, Header};
use crate::arena::Arena;
use crate::base::raw::Addr;
use crate::typed::{AllocError, blocks};

const SMALLEST: usize = 128;
const LARGEST: usize = 32 << 10;

#[repr(C, align(8))]
struct Head {
    size: usize,
    older: Option<Chunk>,
}

/// Owns a block that starts with a [`Head`].
pub(super) struct Chunk(NonNull<Head>);

// SAFETY: it is the only owner of its block.
unsafe impl Send for Chunk {}

impl Chunk {
    /// A chunk of about `usual` bytes, or of as many as an entry for `value` needs.
    pub fn new(arena: &Arena, usual: usize, value: Layout) -> Result<Chunk, AllocError> {
        let padding = value.align().saturating_sub(align_of::<Head>());
        let needed = value.size().saturating_add(padding + size_of::<Head>() + size_of::<Header>());
        let size = if needed > LARGEST / 4 { needed } else { needed.max(usual) };
        let layout = Layout::from_size_align(size, align_of::<Head>()).map_err(|_| AllocError::overflow(arena))?;
        let head = blocks::take(arena, layout)?.cast::<Head>();
        // SAFETY: the block is new, and fits a head.
        unsafe { head.write(Head { size, older: None }) };
        Ok(Chunk(head))
    }

    fn head(&mut self) -> &mut Head {
        // SAFETY: `new` wrote it, and nothing else points at it.
        unsafe { self.0.as_mut() }
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // A loop, since a long chain would overflow the stack.
        let mut older = self.head().older.take();
        while let Some(mut chunk) = older {
            older = chunk.head().older.take();
        }
        let size = self.head().size;
        // SAFETY: `new` took the block with this layout.
        unsafe { blocks::give(self.0.cast(), Layout::from_size_align_unchecked(size, align_of::<Head>())) };
    }
}

/// Unused bytes at the end of a chunk.
struct Room {
    start: Addr,
    end: Addr,
}

impl Room {
    #[inline(always)]
    fn cut(&mut self, value: Layout) -> Option<Entry> {
        let at = Entry::place_after(self.start, value)?;
        self.start = Addr::new(at.get().checked_add(value.size()).filter(|&end| end <= self.end.get())?);
        // SAFETY: it is above a header.
        Some(unsafe { Entry::at(at) })
    }
}

pub(super) struct Chunks {
    room: Room,
    newest: Option<Chunk>,
    /// The size for the next chunk.
    pub usual: usize,
}

impl Chunks {
    pub const fn new() -> Chunks {
        Chunks { room: Room { start: Addr::NULL, end: Addr::NULL }, newest: None, usual: SMALLEST }
    }

    /// Sets memory aside for a header and a value. It takes `spare` if it must, and never allocates.
    #[inline(always)]
    pub fn cut(&mut self, value: Layout, spare: &mut Option<Chunk>) -> Option<Entry> {
        self.room.cut(value).or_else(|| self.cut_from(spare.take()?, value))
    }

    #[cold]
    fn cut_from(&mut self, mut chunk: Chunk, value: Layout) -> Option<Entry> {
        let start = Addr::of(chunk.0.as_ptr());
        let mut room = Room { start: start + size_of::<Head>(), end: start + chunk.head().size };
        let entry = room.cut(value);
        if room.end - room.start > self.room.end - self.room.start {
            self.room = room;
        }
        chunk.head().older = self.newest.take();
        self.newest = Some(chunk);
        self.usual = (self.usual * 2).min(LARGEST);
        entry
    }
}
