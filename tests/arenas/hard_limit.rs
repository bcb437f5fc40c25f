//! The limit that makes allocations fail.

use std::hint::black_box;
use std::sync::Barrier;
use std::{iter, panic, thread};

use grove_alloc::{Arena, FailureCause, last_failure};

use crate::common::{
    Block, KIB, MIB, SIZE_OF_EACH_KIND, aborts_with, assert_heap_is_sound, isolated, layout, live, on_another_thread,
    rounded,
};
use crate::support::{TOLERANCE, block_in, cacheable_sizes, descendant, take_each, try_block_in, with_hard_limit};

/// Allocates in `arena` up to the first refusal, or to far beyond any limit here.
fn fill(arena: &Arena, size: usize) -> Vec<Block> {
    take_each(arena, iter::repeat_n(size, 16 * MIB / size + 2))
}

#[test]
fn one_thread_gets_just_the_blocks_that_fit_whatever_their_kind() {
    isolated(|| {
        for size in SIZE_OF_EACH_KIND {
            for limit in [0, 100 * KIB, MIB] {
                let arena = with_hard_limit("upload", limit);
                assert_eq!(
                    fill(&arena, size).len(),
                    limit / rounded(layout(size, 1)),
                    "blocks of {size} under {limit}"
                );
                assert!(arena.scope(|| Block::try_zeroed(layout(limit + size, 1))).is_none());
            }
        }
    });
}

#[test]
fn several_threads_are_refused_close_to_the_limit() {
    let sizes = [40, 200, 3000, 20_000];
    let arena = &with_hard_limit("upload", 2 * MIB);
    let _blocks = thread::scope(|scope| {
        sizes.map(|size| scope.spawn(move || fill(arena, size))).map(|thread| thread.join().unwrap())
    });
    let held = arena.stats().live_bytes;
    assert!(held.abs_diff(2 * MIB) <= sizes.len() * TOLERANCE, "{held}");
}

#[test]
fn frees_on_any_thread_restore_the_budget() {
    let arena = with_hard_limit("upload", MIB);
    let blocks = fill(&arena, KIB);
    on_another_thread(|| drop(blocks));
    let blocks = fill(&arena, KIB);
    assert_eq!(blocks.len(), 1024);
    arena.scope(|| drop(blocks));
    assert_eq!(fill(&arena, 4 * KIB).len(), 256);
}

#[test]
fn the_tightest_ancestor_refuses_and_is_named() {
    let server = with_hard_limit("server", MIB);
    let request = Arena::builder("request").parent(&descendant(&server, 20)).hard_limit(768 * KIB).build().unwrap();
    assert!(try_block_in(&request, 800 * KIB).is_none());
    assert_eq!(last_failure().unwrap().arena(), "request");
    let _merged = block_in(&server.child("sibling"), 512 * KIB);
    assert!(try_block_in(&request, 600 * KIB).is_none());
    assert_eq!(last_failure().unwrap().arena(), "server");
}

#[test]
fn a_thread_can_ask_why_its_last_allocation_failed() {
    let arena = with_hard_limit("upload", MIB);
    let _held = block_in(&arena, 512 * KIB);
    assert_eq!(last_failure(), None);
    assert!(arena.scope(|| Vec::<u32>::new().try_reserve_exact(MIB)).is_err());
    drop(block_in(&arena, 100));

    let failure = last_failure().unwrap();
    assert_eq!(failure.layout, layout(4 * MIB, 4));
    assert!(matches!(failure.cause, FailureCause::HardLimit { limit: MIB, live_bytes, .. } if live_bytes == 512 * KIB));
    let text = "arena \"upload\" refused 4.0 MiB: it holds 512.0 KiB, and its hard limit is 1.0 MiB";
    assert_eq!(failure.to_string(), text);
    assert_eq!(on_another_thread(last_failure), None);
}

#[test]
fn a_long_name_is_cut_between_characters_in_a_failure() {
    assert!(try_block_in(&with_hard_limit(&"€".repeat(40), 0), 1).is_none());
    assert_eq!(last_failure().unwrap().arena(), "€".repeat(21));
}

#[test]
fn a_refused_realloc_leaves_the_block_as_it_was_even_from_outside_the_arena() {
    isolated(|| {
        for size in SIZE_OF_EACH_KIND {
            let arena = with_hard_limit("upload", 2 * size);
            let mut block = block_in(&arena, size);
            assert!(!block.try_resize(3 * size));
            assert_eq!(live(&arena), (1, block.rounded()));
        }
    });
}

#[test]
fn a_realloc_that_copies_needs_room_for_both_blocks() {
    let arena = with_hard_limit("upload", 3 * KIB - 1);
    let mut block = block_in(&arena, KIB);
    assert!(!block.try_resize(2 * KIB));
    arena.set_hard_limit(Some(3 * KIB)).unwrap();
    assert!(block.try_resize(2 * KIB));
}

#[test]
fn a_block_may_shrink_in_an_arena_that_is_over_its_limit() {
    for size in SIZE_OF_EACH_KIND {
        let arena = Arena::new("upload");
        let mut block = block_in(&arena, size);
        arena.set_hard_limit(Some(0)).unwrap();
        assert!(block.try_resize(size / 3));
    }
}

#[test]
fn blocks_in_the_cache_of_another_thread_cause_no_refusal() {
    let arena = with_hard_limit("upload", 7 * MIB);
    let pause = Barrier::new(2);
    let block = thread::scope(|scope| {
        scope.spawn(|| {
            let child = arena.child("child");
            let blocks = take_each(&child, cacheable_sizes());
            let _inside = child.enter();
            drop(blocks);
            pause.wait();
            pause.wait();
        });
        pause.wait();
        let block = try_block_in(&arena, 7 * MIB);
        pause.wait();
        block
    });
    assert!(block.is_some());
    assert_heap_is_sound();
}

#[test]
fn a_hard_limit_can_be_set_raised_and_removed_at_any_depth() {
    isolated(|| {
        for depth in [1, 15, 16, 17, 40] {
            let arena = descendant(&Arena::root(), depth);
            let below = descendant(&arena, 3);
            let _before = block_in(&below, 512 * KIB);
            for (limit, room) in [(MIB, 128), (2 * MIB, 384), (KIB, 0)] {
                arena.set_hard_limit(Some(limit)).unwrap();
                assert_eq!(fill(&below, 4 * KIB).len(), room, "under {limit} at depth {depth}");
            }
            arena.set_hard_limit(None).unwrap();
            assert!(try_block_in(&below, 4 * MIB).is_some());
        }
    });
}

#[test]
fn an_arena_over_a_lowered_limit_does_not_recycle_cached_blocks_past_it() {
    isolated(|| {
        let arena = Arena::new("upload");
        let blocks = take_each(&arena, cacheable_sizes());
        arena.set_hard_limit(Some(256 * KIB)).unwrap();
        // A span has no bin yet, so freeing one first takes the slow path before the rest are cached.
        arena.scope(|| blocks.into_iter().rev().for_each(drop));
        let _again: Vec<_> = cacheable_sizes().map(|size| try_block_in(&arena, size)).collect();
        let held = arena.stats().live_bytes;
        assert!(held.abs_diff(256 * KIB) <= TOLERANCE, "{held}");
    });
}

#[test]
fn a_refused_request_does_not_pass_the_soft_limit() {
    let arena = Arena::builder("both").limit(MIB).hard_limit(2 * MIB).build().unwrap();
    assert!(try_block_in(&arena, 3 * MIB).is_none());
    assert_eq!(arena.check_limit(), Ok(()));
    assert_eq!(fill(&arena, 512 * KIB).len(), 4);
    assert!(arena.check_limit().is_err());
}

#[test]
fn a_hard_limit_on_the_root_caps_the_process() {
    isolated(|| {
        let (root, arena) = (Arena::root(), Arena::new("child"));
        root.set_hard_limit(Some(8 * MIB + root.total_stats().live_bytes + 2 * TOLERANCE)).unwrap();
        let first = take_each(&root, [MIB; 3]);
        let second = on_another_thread(|| fill(&arena, MIB));
        assert_eq!((first.len(), second.len()), (3, 5));
        assert!(try_block_in(&root, MIB).is_none());
        assert_eq!(last_failure().unwrap().arena(), "root");
    });
}

#[test]
fn a_panicking_thread_is_exempt_until_the_panic_is_caught() {
    struct AllocatesOnDrop;

    impl Drop for AllocatesOnDrop {
        fn drop(&mut self) {
            black_box(vec![0u8; MIB]);
        }
    }

    isolated(|| {
        let full = with_hard_limit("full", 0);
        let outcome = panic::catch_unwind(|| {
            let (_inside, _cleanup) = (full.enter(), AllocatesOnDrop);
            panic!("a message with a {}", black_box("part to format"));
        });
        assert_eq!(*outcome.unwrap_err().downcast::<String>().unwrap(), "a message with a part to format");
        assert!(fill(&full, 32).is_empty());
    });
}

#[test]
fn a_plain_push_aborts_after_a_line_that_names_the_arena() {
    aborts_with("grove: arena \"upload\" refused", || {
        with_hard_limit("upload", MIB).child("inner").scope(|| {
            let mut numbers = Vec::new();
            (0..MIB).for_each(|number| black_box(&mut numbers).push(number));
        });
    });
}
