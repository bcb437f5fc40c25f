//! Blocks that check what the allocator promises about them.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::RefCell;
use std::collections::BTreeMap;

use crate::class::Route;
use crate::raw::Addr;
use crate::sync::Cell;
use crate::{Arena, Grove};

thread_local! {
    /// The size of each live block. Loom does not see this, so it orders nothing.
    static LIVE: RefCell<BTreeMap<Addr, usize>> = const { RefCell::new(BTreeMap::new()) };
}

/// A live block. If it is dropped, it stays live until the end of the execution.
///
/// Its first word is a cell that each holder writes, so a block that passes from one thread to
/// another with nothing to order the two is reported as a race.
pub(crate) struct Block {
    addr: Addr,
    size: usize,
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size.max(size_of::<Addr>()), align_of::<Addr>()).unwrap()
}

/// Allocates in the current arena.
#[track_caller]
pub(crate) fn alloc(size: usize) -> Block {
    // SAFETY: the layout is not empty.
    let block = Block::enrol(unsafe { Grove.alloc(layout(size)) }, size);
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
        unsafe { Grove.dealloc(self.addr.ptr(), layout(self.size)) };
    }

    #[track_caller]
    pub fn realloc(self, size: usize) -> Block {
        self.strike();
        // SAFETY: the block is live, has this layout, and is consumed.
        let moved = unsafe { Grove.realloc(self.addr.ptr(), layout(self.size), layout(size).size()) };
        let block = Block::enrol(moved, size);
        assert_eq!(block.stamp().replace(block.addr), self.addr, "realloc lost a block's contents");
        block
    }

    fn stamp(&self) -> &Cell<Addr> {
        // SAFETY: the block is live, and its layout fits an address.
        unsafe { &*self.addr.ptr() }
    }

    #[track_caller]
    fn enrol(pointer: *mut u8, size: usize) -> Block {
        assert!(!pointer.is_null(), "an allocation failed");
        let addr = Addr::of(pointer);
        let below = LIVE.with_borrow(|live| live.range(..addr + size).next_back().map(|(&at, &len)| at + len));
        assert!(below.is_none_or(|end| end <= addr), "a block was handed out twice");
        LIVE.with_borrow_mut(|live| live.insert(addr, size));
        Block { addr, size }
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
    assert_holds(arena, &LIVE.with_borrow(|live| live.values().copied().collect::<Vec<_>>()));
}

/// Asserts that the heap is sound, and that `arena` counts exactly blocks of these sizes.
#[track_caller]
pub(crate) fn assert_holds(arena: &Arena, sizes: &[usize]) {
    assert_eq!(crate::verify(), Ok(()));
    let (stats, bytes) = (arena.stats(), sizes.iter().map(|&size| Route::of(layout(size)).size()).sum());
    assert_eq!((stats.live_blocks, stats.live_bytes), (sizes.len(), bytes), "{arena:?} miscounts its blocks");
}

pub(super) fn free_all() {
    LIVE.with_borrow(Clone::clone).into_iter().for_each(|(addr, size)| Block { addr, size }.free());
}
