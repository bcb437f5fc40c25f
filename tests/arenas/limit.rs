//! The limit that never fails an allocation.

use std::thread;

use grove_alloc::Arena;

use crate::common::{Block, KIB, MIB, SIZE_OF_EACH_KIND, blocks_in, isolated, layout, rounded};
use crate::support::{TOLERANCE, block_in, cacheable_sizes, descendant, take_each, with_limit};

/// Allocates in `arena` until `check_limit` fails, and gives the blocks.
fn pass_limit(arena: &Arena, size: usize) -> Vec<Block> {
    let blocks = std::iter::from_fn(|| arena.check_limit().is_ok().then(|| block_in(arena, size)));
    blocks.take(8 * MIB / size + 2).collect()
}

#[test]
fn a_limit_takes_effect_close_to_its_value_for_blocks_of_every_kind() {
    for size in SIZE_OF_EACH_KIND {
        for limit in [0, 100 * KIB, MIB] {
            let arena = with_limit("query", limit);
            let _blocks = pass_limit(&arena, size);
            let (held, most) = (arena.stats().live_bytes, limit + TOLERANCE + rounded(layout(size, 1)));
            assert!(held > limit && held <= most, "blocks of {size} passed a limit of {limit} at {held}");
        }
    }
}

#[test]
fn a_limit_takes_effect_close_to_its_value_with_several_threads_inside() {
    const THREADS: usize = 4;
    let arena = with_limit("query", 2 * MIB);
    let _blocks = thread::scope(|scope| {
        [(); THREADS].map(|()| scope.spawn(|| pass_limit(&arena, 200))).map(|thread| thread.join().unwrap())
    });
    let held = arena.stats().live_bytes;
    assert!(held.abs_diff(2 * MIB) <= THREADS * TOLERANCE, "{held}");
}

#[test]
fn allocations_succeed_beyond_the_limit_and_the_error_names_the_arena() {
    let arena = with_limit("query", MIB);
    assert_eq!(take_each(&arena, [MIB; 5]).len(), 5);
    let error = arena.check_limit().unwrap_err();
    assert_eq!((&*error.arena, error.limit), ("query", MIB));
    assert_eq!(error.to_string(), "arena \"query\" has passed its limit of 1.0 MiB");
}

#[test]
fn a_passed_limit_stays_passed_until_it_is_cleared_with_the_memory_freed() {
    let arena = with_limit("query", MIB);
    let block = block_in(&arena, 2 * MIB);
    arena.clear_limit_exceeded();
    assert!(arena.check_limit().is_err(), "it still holds too much");
    drop(block);
    assert!(arena.check_limit().is_err());
    arena.clear_limit_exceeded();
    assert_eq!(arena.check_limit(), Ok(()));
    drop(block_in(&arena, 2 * MIB));
    assert!(arena.check_limit().is_err(), "it can be passed again");
}

#[test]
fn a_limit_covers_the_subtree_and_fails_in_all_of_it_and_nowhere_else() {
    let outside = Arena::new("outside");
    let top = Arena::builder("top").parent(&outside).limit(MIB).build().unwrap();
    let (near, far) = (top.child("near"), descendant(&top, 40));
    let _first = block_in(&near, 600 * KIB);
    assert_eq!(far.check_limit(), Ok(()));
    let _second = block_in(&far, 600 * KIB);
    for arena in [&top, &near, &far, &far.child("newer")] {
        assert_eq!(arena.check_limit().unwrap_err().arena, "top");
    }
    assert_eq!((outside.check_limit(), outside.child("sibling").check_limit()), (Ok(()), Ok(())));
}

#[test]
fn growing_a_block_from_outside_its_arena_passes_the_limit() {
    let arena = with_limit("query", MIB);
    let mut block = block_in(&arena, 100);
    block.resize(2 * MIB);
    assert!(arena.check_limit().is_err());
}

#[test]
fn cached_blocks_do_not_pass_a_limit() {
    let arena = with_limit("query", 7 * MIB);
    let blocks = take_each(&arena, cacheable_sizes());
    arena.scope(|| drop(blocks));
    let _all_of_it = block_in(&arena, 7 * MIB);
    assert_eq!(arena.check_limit(), Ok(()));
}

#[test]
fn a_new_limit_judges_what_is_held_already_at_any_depth() {
    for depth in [1, 15, 16, 17, 40] {
        let arena = descendant(&Arena::root(), depth);
        let below = descendant(&arena, 3);
        let _held = (blocks_in(&arena, 512, KIB), blocks_in(&below, 512, KIB));
        arena.set_limit(Some(MIB - 1)).unwrap();
        assert!(below.check_limit().is_err(), "at depth {depth}");
        arena.set_limit(Some(MIB)).unwrap();
        assert_eq!(below.check_limit(), Ok(()), "at depth {depth}");
        let _more = block_in(&below, 2 * TOLERANCE);
        assert_eq!(below.check_limit().unwrap_err().limit, MIB, "at depth {depth}");
        arena.set_limit(None).unwrap();
        assert_eq!((arena.limit(), below.check_limit()), (None, Ok(())));
    }
}

#[test]
fn a_limit_on_the_root_fails_the_check_in_every_arena() {
    isolated(|| {
        let (greedy, idle) = (Arena::new("greedy"), Arena::new("idle"));
        Arena::root().set_limit(Some(8 * MIB)).unwrap();
        assert_eq!(idle.check_limit(), Ok(()));
        let _block = block_in(&greedy, 9 * MIB);
        assert_eq!(idle.check_limit().unwrap_err().arena, "root");
    });
}
