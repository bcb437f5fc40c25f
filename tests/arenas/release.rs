//! Freeing a subtree at once.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, thread};

use grove_alloc::{Arena, ArenaBusy};

use crate::common::{
    Block, KIB, MIB, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, isolated, live, on_another_thread, total,
};
use crate::support::{block_in, descendant, take_each, try_block_in, with_hard_limit};

/// # Safety
/// `blocks` are all the blocks of the subtree that anything still knows of.
unsafe fn release_with(arena: &Arena, blocks: impl IntoIterator<Item = Block>) {
    blocks.into_iter().for_each(mem::forget);
    // SAFETY: the caller's promise.
    unsafe { arena.release() }.unwrap();
    let stats = arena.total_stats();
    assert_eq!((stats.live_blocks, stats.live_bytes, stats.reserved_bytes), (0, 0, 0));
    assert_heap_is_sound();
}

/// # Safety
/// A thread is inside the subtree, or the arena is the root.
unsafe fn refusal(arena: &Arena) -> ArenaBusy {
    // SAFETY: by the caller's promise, it frees nothing.
    unsafe { arena.release() }.unwrap_err()
}

#[test]
fn release_frees_blocks_of_every_kind_in_the_subtree_and_no_others() {
    let parent = Arena::new("parent");
    let (top, sibling) = (parent.child("top"), parent.child("sibling"));
    let subtree = [top.clone(), top.child("child"), descendant(&top, 30)];
    let kept = [&parent, &sibling].map(|arena| take_each(arena, SIZE_OF_EACH_KIND));
    let mut blocks = take_each(&top.child("merged"), SIZE_OF_EACH_KIND);
    for arena in &subtree {
        blocks.extend(take_each(arena, SIZE_OF_EACH_KIND));
        blocks.extend(on_another_thread(|| take_each(arena, SIZE_OF_EACH_KIND)));
    }
    // SAFETY: those are its blocks.
    unsafe { release_with(&top, blocks) };
    assert_eq!([live(&parent), live(&sibling)], [total(&kept[0]), total(&kept[1])]);
}

#[test]
fn handles_stay_usable_and_old_caches_hand_out_nothing_twice() {
    let top = Arena::new("top");
    let child = top.child("child");
    for _ in 0..5 {
        let mut blocks = blocks_in(&child, 500, 48);
        child.scope(|| blocks.truncate(250));
        // SAFETY: those are its blocks.
        unsafe { release_with(&top, blocks) };
        let fresh = [blocks_in(&top, 500, 48), blocks_in(&child, 500, 48)];
        assert_eq!([live(&top), live(&child)], [total(&fresh[0]), total(&fresh[1])]);
    }
    assert_eq!((child.name(), child.parent()), ("child", Some(top)));
}

#[test]
fn release_runs_no_destructor() {
    static DROPPED: AtomicBool = AtomicBool::new(false);
    struct Flag(bool);

    impl Drop for Flag {
        fn drop(&mut self) {
            DROPPED.store(self.0, Relaxed);
        }
    }

    let arena = Arena::new("pass");
    arena.scope(|| mem::forget(std::hint::black_box(Box::new(Flag(true)))));
    assert_eq!(live(&arena).0, 1);
    // SAFETY: its one block is forgotten.
    unsafe { release_with(&arena, []) };
    assert!(!DROPPED.load(Relaxed));
}

#[test]
fn release_restores_the_budget_of_an_ancestor() {
    let server = with_hard_limit("server", MIB);
    let request = server.child("request");
    let blocks = blocks_in(&request, 1000, KIB);
    assert!(try_block_in(&server, MIB).is_none());
    // SAFETY: those are its blocks.
    unsafe { release_with(&request, blocks) };
    assert!(try_block_in(&server, MIB).is_some());
}

#[test]
fn released_memory_is_used_again() {
    isolated(|| {
        let arena = Arena::new("pass");
        let mut pages = std::collections::HashSet::new();
        for _ in 0..50 {
            let blocks = blocks_in(&arena, 1000, KIB);
            pages.extend(blocks.iter().map(|block| block.addr() / (4 * KIB)));
            // SAFETY: those are its blocks.
            unsafe { release_with(&arena, blocks) };
        }
        assert!(pages.len() * 4 * KIB < 5 * MIB, "{} pages were used", pages.len());
    });
}

/// Leaves `parent` many nearly empty slabs, and gives their blocks and a child that has borrowed one.
fn lend(parent: &Arena, size: usize) -> (Vec<Block>, Arena, Vec<Block>) {
    // With so long a name they are not recycled, and do not keep their slabs on loan themselves.
    let visitors: Vec<_> = (0..30).map(|_| parent.child(&"visitor".repeat(10))).collect();
    let hosts: Vec<_> = visitors.iter().map(|visitor| block_in(visitor, size)).collect();
    drop(visitors);
    let borrower = parent.child("borrower");
    let guests = blocks_in(&borrower, 3, size);
    let is_beside = |guest: &Block| hosts.iter().any(|host| host.addr() / (4 * KIB) == guest.addr() / (4 * KIB));
    assert!(guests.iter().any(is_beside), "no slab of {size}-byte blocks was lent");
    (hosts, borrower, guests)
}

#[test]
fn releasing_a_borrower_leaves_the_blocks_of_the_lender() {
    for size in [50, 600] {
        let parent = Arena::new("lender");
        let (hosts, borrower, guests) = lend(&parent, size);
        // SAFETY: those are its blocks.
        unsafe { release_with(&borrower, guests) };
        assert_eq!(live(&parent), total(&hosts));
        let _overwrite_what_is_free = [blocks_in(&borrower, 3000, size), blocks_in(&parent, 3000, size)];
        hosts.iter().for_each(Block::check);
    }
}

#[test]
fn releasing_a_lender_frees_its_borrowers_first() {
    for size in [50, 600] {
        let parent = Arena::new("lender");
        let (hosts, borrower, guests) = lend(&parent, size);
        // SAFETY: those are its blocks.
        unsafe { release_with(&parent, hosts.into_iter().chain(guests)) };
        let fresh = blocks_in(&borrower, 100, size);
        assert_eq!(live(&borrower), total(&fresh));
    }
}

#[test]
fn the_root_is_never_released() {
    // SAFETY: it is the root.
    let error = unsafe { refusal(&Arena::root()) };
    assert_eq!(error.to_string(), "arena \"root\" cannot be released: it is the root");
}

#[test]
fn release_refuses_while_this_thread_is_inside_even_in_an_outer_scope() {
    let arena = Arena::new("pass");
    let _block = block_in(&arena, 64);
    // SAFETY: this thread is inside.
    let error = arena.scope(|| Arena::new("other").scope(|| unsafe { refusal(&arena) }));
    assert_eq!(error.to_string(), "arena \"pass\" cannot be released: a thread is inside \"pass\"");
    assert_eq!(live(&arena), (1, 64));
}

#[test]
fn release_frees_nothing_while_another_thread_is_inside_a_descendant() {
    let top = Arena::new("top");
    let arenas = [top.child("before"), top.child("middle").child("busy"), top.child("after"), top.clone()];
    let blocks = arenas.each_ref().map(|arena| block_in(arena, 64));
    let pause = Barrier::new(2);
    let error = thread::scope(|scope| {
        scope.spawn(|| arenas[1].scope(|| [pause.wait(), pause.wait()]));
        pause.wait();
        // SAFETY: the other thread is inside.
        let error = unsafe { refusal(&top) };
        pause.wait();
        error
    });
    assert_eq!((&*error.arena, error.occupied.as_deref()), ("top", Some("busy")));
    assert_eq!(top.total_stats().live_blocks, 4);
    arenas.iter().for_each(|arena| drop(block_in(arena, 64)));
    // SAFETY: those are its blocks.
    unsafe { release_with(&top, blocks) };
}

#[test]
fn a_release_that_races_threads_entering_never_takes_a_block_from_under_them() {
    let top = Arena::new("top");
    let child = top.child("child");
    thread::scope(|scope| {
        let visit = || (0..3000).for_each(|size| child.scope(|| drop([Block::new(1 + size), Block::new(64)])));
        let visitors = [scope.spawn(visit), scope.spawn(visit)];
        while !visitors.iter().all(|visitor| visitor.is_finished()) {
            // SAFETY: a block is live only while its thread is inside.
            let _ = unsafe { top.release() };
            thread::yield_now();
        }
    });
    assert_eq!(live(&child), (0, 0));
    assert_heap_is_sound();
}
