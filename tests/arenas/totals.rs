//! The figures of a subtree.

use std::sync::Barrier;
use std::thread;

use grove_alloc::{Arena, report};

use crate::common::{Block, MIB, Rng, SIZE_OF_EACH_KIND, isolated, live, total};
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

/// Calls `check` until two threads have dropped all these handles, making and dropping others as they go.
fn while_merging(top: &Arena, mut arenas: Vec<Arena>, mut check: impl FnMut()) {
    let start = Barrier::new(3);
    thread::scope(|scope| {
        let merge = |arenas: Vec<Arena>| {
            start.wait();
            arenas.into_iter().for_each(|arena| drop((arena.child("passing"), arena, top.child("passing"))));
        };
        let threads = [arenas.split_off(arenas.len() / 2), arenas].map(|half| scope.spawn(move || merge(half)));
        start.wait();
        check();
        while !threads.iter().all(|thread| thread.is_finished()) {
            check();
        }
    });
}

/// A random tree below `top` with a block in each arena, in a random order.
fn populate(top: &Arena, seed: u64) -> (Vec<Arena>, Vec<Block>) {
    let (mut rng, mut arenas) = (Rng::new(seed), Vec::new());
    for _ in 0..1500 {
        let parent = rng.pick(&arenas).filter(|_| rng.one_in(2)).unwrap_or(top);
        arenas.push(parent.child("member"));
    }
    rng.shuffle(&mut arenas);
    let blocks = arenas.iter().map(|arena| block_in(arena, rng.within(1..=300))).collect();
    (arenas, blocks)
}

#[test]
fn total_stats_stay_exact_while_other_threads_merge_the_subtree() {
    for seed in 0..8 {
        let top = Arena::new("top");
        let (arenas, blocks) = populate(&top, seed);
        let expected = total(&blocks);
        while_merging(&top, arenas, || {
            let stats = top.total_stats();
            assert_eq!((stats.live_blocks, stats.live_bytes), expected, "seed {seed}");
        });
        assert_eq!(live(&top), expected);
    }
}

#[test]
fn a_report_has_each_lasting_arena_once_while_others_come_and_go() {
    isolated(|| {
        for seed in 0..4 {
            let top = Arena::new("top");
            let (arenas, _blocks) = populate(&top, seed);
            let lasting: Vec<_> = arenas.iter().step_by(30).map(|arena| arena.child("lasting")).collect();
            let _held: Vec<_> = lasting.iter().map(|arena| block_in(arena, 64)).collect();
            while_merging(&top, arenas, || {
                let arenas = report().arenas;
                assert!(arenas.windows(2).all(|pair| (1..=pair[0].depth + 1).contains(&pair[1].depth)));
                let found = arenas.iter().filter(|arena| arena.name == "lasting").map(|arena| arena.stats.live_bytes);
                assert_eq!(Vec::from_iter(found), vec![64; lasting.len()]);
            });
        }
    });
}
