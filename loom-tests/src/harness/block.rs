//! Blocks that check what the allocator promises about them.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::RefCell;
use std::collections::BTreeMap;

use crate::class::Route;
use crate::raw::Addr;
use crate::sync::Cell;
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
    let block = Block::enrol(unsafe { Grove.alloc(layout) }, layout);
    block.stamp().set(block.addr);
    block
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

    fn stamp(&self) -> &Cell<Addr> {
        // SAFETY: the block is live, and its layout fits an address.
        unsafe { &*self.addr.ptr() }
    }

    #[track_caller]
    fn enrol(pointer: *mut u8, layout: Layout) -> Block {
        assert!(!pointer.is_null(), "an allocation failed");
        let addr = Addr::of(pointer);
        let end = addr + layout.size();
        let below = LIVE.with_borrow(|live| live.range(..end).next_back().map(|(&at, other)| at + other.size()));
        assert!(below.is_none_or(|below| below <= addr), "a block was handed out twice");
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
