//! Double frees, each in a process of its own.
//!
//! A cache takes a block unchecked, so the fault shows when the block goes back to its slab. A free
//! from outside the block's arena goes there at once.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::mem;

use grove_alloc::{Arena, Grove};

use crate::common::{Block, KIB, MIB, SPAN_MAX, UNIT, aborts_with, blocks_in, isolated, on_another_thread};

const MESSAGE: &str = "grove: double free";

fn free((ptr, layout): (*mut u8, Layout)) {
    // SAFETY: none for a second free, on purpose. Grove never touches a block that it is given, and
    // each test's process ends without using the block again.
    unsafe { Grove.dealloc(black_box(ptr), layout) };
}

fn free_twice(block: Block) {
    let raw = block.into_raw();
    free(raw);
    free(raw);
}

/// Frees the last of `count` blocks twice from outside their arena, while the others live.
fn aborts_at_once(count: usize, size: usize) {
    aborts_with(MESSAGE, || {
        let arena = Arena::new("victim");
        let mut blocks = blocks_in(&arena, count, size);
        free_twice(blocks.pop().unwrap());
        mem::forget((arena, blocks));
    });
}

#[test]
fn a_double_free_in_a_slab_aborts() {
    aborts_at_once(1000, 64);
}

#[test]
fn a_double_free_in_a_mixed_slab_aborts() {
    aborts_at_once(3, 64);
}

#[test]
fn a_double_free_of_the_only_block_of_a_slab_aborts() {
    aborts_at_once(1, 20 * KIB);
}

#[test]
fn a_double_free_of_a_span_with_a_class_aborts() {
    aborts_at_once(2, 100 * KIB);
}

#[test]
fn a_double_free_of_a_large_span_aborts() {
    aborts_at_once(2, MIB);
}

#[test]
fn a_double_free_of_a_mapping_aborts() {
    aborts_at_once(1, 2 * SPAN_MAX);
}

#[test]
fn a_double_free_of_a_span_that_has_joined_both_neighbours_aborts() {
    aborts_with(MESSAGE, || {
        let [before, block, after] = [300 * KIB; 3].map(Block::new);
        drop((before, after));
        free_twice(block);
    });
}

#[test]
fn a_double_free_into_a_cache_aborts_when_the_cache_overflows() {
    aborts_with(MESSAGE, || {
        let arena = Arena::new("victim");
        let mut blocks = blocks_in(&arena, 5000, 64);
        mem::forget(arena.enter());
        free_twice(blocks.swap_remove(2500));
        blocks.truncate(1000);
        mem::forget(blocks);
    });
}

#[test]
fn a_double_free_into_a_cache_aborts_when_the_thread_exits() {
    aborts_with(MESSAGE, || on_another_thread(|| free_twice(Block::new(200))));
}

#[test]
fn a_double_free_among_neighbours_that_go_back_together_aborts() {
    aborts_with(MESSAGE, || {
        let arena = Arena::new("victim");
        let mut blocks = Vec::from_iter(blocks_in(&arena, 2000, 64).into_iter().map(Block::into_raw));
        blocks.sort_unstable_by_key(|&(ptr, _)| ptr);
        free(blocks[1010]);
        arena.scope(|| blocks[1000..1020].iter().copied().for_each(free));
        drop(arena);
    });
}

/// A block of a parent and two of its child, all in one slab that the parent has lent. Both arenas
/// are leaked, and so is another block of the parent there, so that no one free ends the loan.
fn blocks_in_a_lent_slab() -> (Block, [Block; 2]) {
    let parent = Arena::new("lender");
    let pair_in = |arena: &Arena| arena.scope(|| [64; 2].map(Block::new));
    // All alive at once, so that each opens a slab of its own.
    let children = [(); 20].map(|()| parent.child("short"));
    let mut inherited = Vec::from(children.each_ref().map(pair_in));
    drop(children);
    let borrower = parent.child("borrower");
    let guests = pair_in(&borrower);
    let lent = inherited.iter().position(|pair| pair[0].addr() / UNIT == guests[0].addr() / UNIT);
    let [hosts, other] = inherited.swap_remove(lent.expect("the child borrows a slab"));
    mem::forget((borrower, inherited, other));
    (hosts, guests)
}

#[test]
fn a_double_free_of_the_lenders_block_in_a_lent_slab_aborts() {
    aborts_with(MESSAGE, || {
        let (hosts, guests) = blocks_in_a_lent_slab();
        mem::forget(guests);
        free_twice(hosts);
    });
}

#[test]
fn a_double_free_of_the_borrowers_block_in_a_lent_slab_aborts() {
    aborts_with(MESSAGE, || {
        let (hosts, [guests, other]) = blocks_in_a_lent_slab();
        mem::forget((hosts, other));
        free_twice(guests);
    });
}

/// Lets `misuse` have a block of an arena, and expects `verify` to name the block and the arena.
fn verify_reports(size: usize, misuse: fn(&Arena, Block)) {
    isolated(|| {
        let arena = Arena::new("victim");
        let mut blocks = blocks_in(&arena, 4, size);
        let address = blocks[1].addr();
        assert_eq!(grove_alloc::verify(), Ok(()));
        misuse(&arena, blocks.swap_remove(1));

        let corruption = grove_alloc::verify().unwrap_err();
        assert_eq!((corruption.address, corruption.arena.as_deref()), (address, Some("victim")));
        let text = corruption.to_string();
        assert!(text.contains("freed twice") && text.contains("victim") && text.contains(&format!("{address:#x}")));
        mem::forget((arena, blocks));
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "the second free aborts at once")]
fn verify_reports_a_block_that_sits_twice_in_a_cache() {
    verify_reports(64, |arena, block| arena.scope(|| free_twice(block)));
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "the second free aborts at once")]
fn verify_reports_a_span_that_sits_twice_in_a_cache() {
    verify_reports(40 * KIB, |arena, block| arena.scope(|| free_twice(block)));
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "the second free aborts at once")]
fn verify_reports_a_block_that_is_both_cached_and_free_in_its_slab() {
    verify_reports(64, |arena, block| {
        let raw = block.into_raw();
        arena.scope(|| free(raw));
        free(raw);
    });
}
