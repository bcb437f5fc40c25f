//! What still works when the mode is asked for.

use std::mem::forget;

use grove_alloc::{Arena, Region, measure};

use crate::common::*;

/// Runs `body` in a child with the mode on.
fn passed_through(body: impl FnOnce()) {
    if is_child() {
        assert!(is_on());
        return body();
    }
    let output = child_command().env("GROVE_PASS_THROUGH", "on").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// Otherwise a small block takes a whole slab.
pub fn is_on() -> bool {
    let arena = Arena::new("probe");
    let _block = blocks_in(&arena, 1, 24);
    arena.stats().reserved_bytes == 24
}

/// Takes blocks through every change of owner, and leaves nothing behind.
pub fn life_cycle() {
    let outer = Arena::new("outer");
    let mut blocks = Vec::from_iter(SIZE_OF_EACH_KIND.into_iter().flat_map(|size| blocks_in(&outer, 2, size)));
    // First fewer blocks than the parent has, and then more than the table has buckets.
    for count in [3, 10_000] {
        let inner = outer.child("inner");
        let new = blocks_in(&inner, count, 40);
        assert_eq!(live(&inner), total(&new));
        blocks.extend(new);
    }
    assert_eq!(live(&outer), total(&blocks));
    let half = blocks.split_off(5000);
    on_another_thread(|| drop(half));
    assert_eq!(live(&outer), total(&blocks));
    assert_heap_is_sound();
    let (before, moved) = (live(&Arena::root()), live(&outer));
    drop(outer);
    assert_eq!(live(&Arena::root()), (before.0 + moved.0, before.1 + moved.1));
    drop(blocks);

    let pass = Arena::new("pass");
    let child = pass.child("child");
    child.scope(|| forget(std::hint::black_box(vec![1u8; 100])));
    // SAFETY: its one block is forgotten.
    unsafe { pass.release() }.unwrap();
    assert_eq!(live(&child), (0, 0));
    assert_eq!(*Region::new().alloc(7), 7);
    assert_heap_is_sound();
}

#[test]
fn figures_follow_blocks_through_merges_and_releases() {
    passed_through(life_cycle);
}

#[test]
fn a_block_grows_in_its_own_arena_up_to_the_hard_limit() {
    passed_through(|| {
        let arena = Arena::builder("small").limit(KIB).hard_limit(4 * KIB).build().unwrap();
        let mut bytes = arena.scope(|| vec![7u8; 100]);
        let usage = measure(|| bytes.reserve_exact(4 * KIB - 100)).1;
        assert_eq!((usage.reallocations, live(&arena)), (1, (1, 4 * KIB)));
        assert!(grove_alloc::report().arenas.iter().any(|arena| arena.limit_exceeded));
        assert!(bytes.try_reserve_exact(4 * KIB).is_err());
        assert!(arena.scope(|| Vec::<u8>::new().try_reserve(1)).is_err());
        bytes.shrink_to(128);
        assert_eq!((live(&arena), &bytes[..]), ((1, 128), &[7; 100][..]));
    });
}

#[cfg(feature = "debug-tracking")]
#[test]
fn leaks_are_counted_from_the_figures() {
    use grove_alloc::debug::assert_no_leaks;

    passed_through(|| {
        let leak = || forget(std::hint::black_box(vec![1u8; 64]));
        let arena = Arena::new("leaky");
        arena.scope(leak);
        let leaks = arena.leaks();
        assert_eq!((leaks.blocks(), leaks.bytes()), (1, 64));
        assert!(leaks.to_string().contains("cannot see"));
        assert_no_leaks(|| drop(Block::new(64)));
        assert!(std::panic::catch_unwind(|| assert_no_leaks(leak)).is_err());
    });
}
