//! Allocating while a thread ends.

use std::cell::RefCell;
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use grove_alloc::Arena;

use crate::common::{Block, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, live, on_another_thread, total};

/// Allocates, resizes and frees every kind of block: in the current arena, and in a new one that
/// then merges. It needs nothing of the standard library's runtime.
pub fn use_everything() {
    let arena = Arena::new("passing");
    for size in SIZE_OF_EACH_KIND {
        let mut blocks = [Block::new(size), arena.scope(|| Block::new(size))];
        blocks.iter_mut().for_each(|block| block.resize(size + size / 2));
        assert_eq!(live(&arena), total(&blocks[1..]));
    }
    let survivor = arena.scope(|| Block::new(100));
    drop(arena);
    survivor.check();
}

#[test]
fn thread_local_destructors_can_allocate_and_use_arenas() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    struct Last;
    impl Drop for Last {
        fn drop(&mut self) {
            use_everything();
            RUNS.fetch_add(1, Relaxed);
        }
    }
    thread_local! {
        static EARLY: Last = const { Last };
        static LATE: Last = const { Last };
    }

    on_another_thread(|| {
        EARLY.with(|_| ());
        use_everything();
        LATE.with(|_| ());
    });
    assert_eq!(RUNS.load(Relaxed), 2);
    assert_heap_is_sound();
}

#[test]
fn blocks_in_a_thread_local_go_back_to_their_arena() {
    thread_local!(static HELD: RefCell<Vec<Block>> = const { RefCell::new(Vec::new()) });
    let arena = Arena::new("held");
    on_another_thread(|| {
        HELD.set(blocks_in(&arena, 1000, 48));
        assert_eq!(live(&arena), (1000, 48_000));
    });
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn a_guard_in_a_thread_local_ends_with_its_thread() {
    thread_local!(static GUARD: RefCell<Option<grove_alloc::Entered>> = const { RefCell::new(None) });
    let parent = Arena::new("parent");
    let block = on_another_thread(|| {
        GUARD.with_borrow_mut(|guard| *guard = Some(parent.child("child").enter()));
        Block::new(64)
    });
    assert_eq!(live(&parent), total([&block]));
}

#[test]
fn a_thread_that_exits_inside_arenas_lets_them_merge() {
    let parent = Arena::new("parent");
    let blocks = on_another_thread(|| {
        parent.child("swapped").swap_current();
        let first = Block::new(64);
        mem::forget(parent.child("forgotten").enter());
        [first, Block::new(5000)]
    });
    assert_eq!(live(&parent), total(&blocks));
    assert_heap_is_sound();
}
