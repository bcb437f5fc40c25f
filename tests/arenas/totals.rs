//! The figures of a subtree.

use grove_alloc::Arena;

use crate::common::{MIB, SIZE_OF_EACH_KIND, total};
use crate::support::{TOLERANCE, block_in, descendant, take_each};

#[test]
fn total_stats_add_up_an_arena_and_its_descendants_and_no_other() {
    let outside = Arena::new("outside");
    let top = outside.child("top");
    let arenas = [top.clone(), top.child("child"), descendant(&top, 2), descendant(&top, 30)];
    let blocks: Vec<_> = arenas.iter().flat_map(|arena| take_each(arena, SIZE_OF_EACH_KIND)).collect();
    let _others = [block_in(&outside, 100), block_in(&outside.child("sibling"), 100)];

    let stats = top.total_stats();
    assert_eq!((stats.live_blocks, stats.live_bytes), total(&blocks));
    assert_eq!(stats.reserved_bytes, arenas.iter().map(|arena| arena.stats().reserved_bytes).sum::<usize>());
    drop(arenas);
    assert_eq!(top.total_stats().live_bytes, stats.live_bytes, "merges within the subtree change nothing");
}

#[test]
fn the_total_peak_is_the_most_that_was_held_at_one_time() {
    let top = Arena::new("top");
    let children = [top.child("a"), top.child("b"), top.child("c")];
    drop([block_in(&children[0], MIB), block_in(&children[1], MIB)]);
    drop(block_in(&children[2], MIB));
    let peak = top.total_stats().peak_bytes;
    assert!((2 * MIB..=2 * MIB + 2 * TOLERANCE).contains(&peak), "{peak}");
}
