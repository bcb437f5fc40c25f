//! Blocks that check what the allocator promises about them.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::RefCell;
use core::ops::Range;
use std::collections::BTreeMap;

use crate::engine::class::Route;
use crate::engine::page::{Segment, Span};
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::Cell;
use crate::{Arena, Grove};

thread_local! {
    /// The layout of each live block. Loom does not see this, so it orders nothing.
    static LIVE: RefCell<BTreeMap<Addr, Layout>> = const { RefCell::new(BTreeMap::new()) };
}

/// A live block. If it is dropped, it stays live until the end of the execution.
///
/// Its first word is a cell that each holder writes, so a block that passes from one thread to
/// another with nothing to order the two is reported as a race.
pub(crate) struct Block {
    addr: Addr,
    layout: Layout,
}

fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size.max(size_of::<Addr>()), align.max(align_of::<Addr>())).unwrap()
}

/// Allocates in the current arena.
#[track_caller]
pub(crate) fn alloc(size: usize) -> Block {
    alloc_aligned(size, 1)
}

#[track_caller]
pub(crate) fn alloc_aligned(size: usize, align: usize) -> Block {
    let layout = layout(size, align);
    // SAFETY: the layout is not empty.
    Block::stamped(unsafe { Grove.alloc(layout) }, layout)
}

#[track_caller]
pub(crate) fn try_alloc(size: usize) -> Option<Block> {
    let layout = layout(size, 1);
    // SAFETY: the layout is not empty.
    let pointer = unsafe { Grove.alloc(layout) };
    (!pointer.is_null()).then(|| Block::stamped(pointer, layout))
}

#[track_caller]
pub(crate) fn alloc_zeroed(size: usize) -> Block {
    let layout = layout(size, 1);
    // SAFETY: the layout is not empty.
    let block = Block::enrol(unsafe { Grove.alloc_zeroed(layout) }, layout);
    // SAFETY: the block is live, and this long.
    let bytes = unsafe { core::slice::from_raw_parts(block.addr.ptr::<u8>(), size) };
    assert!(bytes.iter().fold(0, |bits, byte| bits | byte) == 0, "a zeroed block is dirty");
    block.stamp().set(block.addr);
    block
}

/// Whether any byte of `range` is in a live block.
pub(crate) fn is_any_live(range: Range<Addr>) -> bool {
    LIVE.with_borrow(|live| {
        live.range(..range.end).next_back().is_some_and(|(&at, last)| at + last.size() > range.start)
    })
}

/// Releases `arena`, whose subtree holds `blocks`, and tells whether that was allowed. If it was
/// not, they stay live.
///
/// Any other block of the subtree must be freed before its thread leaves.
#[track_caller]
pub(crate) fn release(arena: &Arena, blocks: Vec<Block>) -> bool {
    // First, since another thread may get their addresses before the call returns.
    blocks.iter().for_each(Block::strike);
    // SAFETY: the blocks are consumed, and the others are in use only while the release is refused.
    let released = unsafe { arena.release() }.is_ok();
    for block in blocks.iter().filter(|_| !released) {
        Block::enrol(block.addr.ptr(), block.layout);
    }
    released
}

impl Block {
    pub fn addr(&self) -> Addr {
        self.addr
    }

    #[track_caller]
    pub fn free(self) {
        self.strike();
        // SAFETY: the block is live, has this layout, and is consumed.
        unsafe { Grove.dealloc(self.addr.ptr(), self.layout) };
    }

    #[track_caller]
    pub fn realloc(self, size: usize) -> Block {
        let new = layout(size, self.layout.align());
        self.strike();
        // SAFETY: the block is live, has this layout, and is consumed.
        let moved = unsafe { Grove.realloc(self.addr.ptr(), self.layout, new.size()) };
        let block = Block::enrol(moved, new);
        assert_eq!(block.stamp().replace(block.addr), self.addr, "realloc lost a block's contents");
        block
    }

    /// Leaves no zero in the block but in its first word.
    pub fn dirtied(self) -> Block {
        let word = size_of::<Addr>();
        // SAFETY: the block is live, and this long.
        unsafe { (self.addr + word).ptr::<u8>().write_bytes(0xa5, self.layout.size() - word) };
        self
    }

    /// The span of a block that is not huge. Of a lent slab, it is the host.
    pub fn span(&self) -> Ptr<Span> {
        // SAFETY: such a block lies in a segment while it is live.
        unsafe { Segment::around(self.addr) }.span(self.addr).unwrap()
    }

    #[track_caller]
    fn stamped(pointer: *mut u8, layout: Layout) -> Block {
        let block = Block::enrol(pointer, layout);
        block.stamp().set(block.addr);
        block
    }

    fn stamp(&self) -> &Cell<Addr> {
        // SAFETY: the block is live, and its layout fits an address.
        unsafe { &*self.addr.ptr() }
    }

    #[track_caller]
    fn enrol(pointer: *mut u8, layout: Layout) -> Block {
        assert!(!pointer.is_null(), "an allocation failed");
        let addr = Addr::of(pointer);
        assert!(!is_any_live(addr..addr + layout.size()), "a block was handed out twice");
        LIVE.with_borrow_mut(|live| live.insert(addr, layout));
        Block { addr, layout }
    }

    #[track_caller]
    fn strike(&self) {
        assert_eq!(self.stamp().replace(self.addr), self.addr, "a live block was overwritten");
        LIVE.with_borrow_mut(|live| live.remove(&self.addr));
    }
}

/// Asserts that the heap is sound, and that `arena` counts exactly the live blocks of the model.
#[track_caller]
pub(crate) fn assert_owns_all(arena: &Arena) {
    assert_owns(arena, &all());
}

/// Asserts that the heap is sound, and that `arena` counts exactly these blocks.
#[track_caller]
pub(crate) fn assert_owns(arena: &Arena, blocks: &[Block]) {
    assert_eq!(crate::verify(), Ok(()));
    let (stats, bytes) = (arena.stats(), blocks.iter().map(|block| Route::of(block.layout).size()).sum());
    assert_eq!((stats.live_blocks, stats.live_bytes), (blocks.len(), bytes), "{arena:?} miscounts its blocks");
}

/// Every live block, whoever else has a `Block` for it.
pub(super) fn all() -> Vec<Block> {
    LIVE.with_borrow(|live| live.iter().map(|(&addr, &layout)| Block { addr, layout }).collect())
}
