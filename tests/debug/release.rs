//! Values that escape a release.

use grove_alloc::Arena;

use crate::common::{MIB, SIZE_OF_EACH_KIND, aborts_with_all, assert_heap_is_sound, blocks_in};
use crate::misuse::{Raw, VICTIM, birthplace, deathplace};

#[inline(never)]
fn wipe(arena: &Arena) {
    // SAFETY: the tests that use a block afterwards do so in a process of their own.
    unsafe { arena.release() }.unwrap();
}

fn escaped(size: usize) -> Raw {
    let parent = Arena::new("parent");
    let child = parent.child("victim");
    let raw = birthplace(&child, size);
    wipe(&parent);
    raw
}

#[cfg(unix)]
fn a_read_aborts(size: usize) {
    aborts_with_all(&["use after release", VICTIM, "birthplace", "released at", "wipe"], || {
        // SAFETY: none; see `Raw`.
        unsafe { escaped(size).ptr().add(size / 2).read_volatile() };
    });
}

#[test]
#[cfg(all(unix, target_arch = "x86_64"))] // Elsewhere a page may be larger than a slab.
fn a_read_of_a_small_block_aborts_at_once() {
    a_read_aborts(8);
}

#[test]
#[cfg(unix)]
fn a_read_of_a_span_aborts_at_once() {
    a_read_aborts(MIB);
}

#[test]
#[cfg(unix)]
fn a_read_of_a_mapping_aborts_at_once() {
    a_read_aborts(100 * MIB);
}

#[test]
#[cfg(unix)]
fn a_stack_overflow_is_still_reported_after_a_release() {
    fn descend(depth: u64) -> u64 {
        if depth == u64::MAX { 0 } else { std::hint::black_box([descend(depth + 1); 64])[0] }
    }
    crate::common::aborts_with("overflowed its stack", || _ = descend(escaped(MIB).1.size() as u64));
}

#[test]
fn a_free_after_a_release_aborts() {
    aborts_with_all(&["free after release", VICTIM, "birthplace", "wipe"], || deathplace(escaped(100)));
}

#[test]
fn a_release_checks_the_guards() {
    aborts_with_all(&["write past the end", VICTIM], || {
        let arena = Arena::new("victim");
        birthplace(&arena, 10).poke(10);
        wipe(&arena);
    });
}

#[test]
fn a_block_in_a_borrowed_slab_is_poisoned_and_its_neighbours_are_not() {
    aborts_with_all(&["intact", "write after free", VICTIM], || {
        let parent = Arena::new("lender");
        let inherited = [(); 20].map(|()| parent.child("short")).each_ref().map(|child| blocks_in(child, 1, 64));
        let borrower = parent.child("victim");
        let raw = birthplace(&borrower, 64);
        wipe(&borrower);
        inherited.iter().flatten().for_each(crate::common::Block::check);
        eprintln!("intact");
        raw.poke(0);
        grove_alloc::trim();
    });
}

#[test]
fn a_release_drops_the_blocks_that_are_quarantined_and_the_arena_goes_on() {
    let arena = Arena::new("pass");
    for size in SIZE_OF_EACH_KIND {
        let mut blocks = blocks_in(&arena, 2, size);
        std::mem::forget(blocks.pop());
        drop(blocks);
        wipe(&arena);
        assert!(arena.leaks().is_empty());
        // These push out the entries of the released ones.
        blocks_in(&arena, 1100, 24).iter().for_each(crate::common::Block::check);
    }
    assert_heap_is_sound();
}
