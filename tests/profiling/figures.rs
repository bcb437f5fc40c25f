//! What a profile counts.

use std::{io, mem, thread};

use grove_alloc::{Arena, profile};

use crate::common::{Block, KIB, MIB, Rng, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, isolated, layout};
use crate::{EVERY_BLOCK, assert_within_a_tenth, live, total};

#[test]
fn every_kind_of_block_counts_at_its_requested_size_until_it_is_freed() {
    isolated(|| {
        let arena = Arena::new("kinds");
        profile::start(0);
        let plain = arena.scope(|| SIZE_OF_EACH_KIND.map(|size| Block::new(size + 1)));
        let zeroed = arena.scope(|| SIZE_OF_EACH_KIND.map(|size| Block::zeroed(layout(size + 1, 64))));
        let bytes = SIZE_OF_EACH_KIND.iter().sum::<usize>() as u64 + 7;
        assert_eq!(live("kinds"), (14, 2 * bytes));
        drop(plain);
        assert_eq!(live("kinds"), (7, bytes));
        thread::spawn(|| drop(zeroed)).join().unwrap();
        assert_eq!((live("kinds"), total("kinds")), ((0, 0), (14, 2 * bytes)));
    });
}

#[test]
fn sampled_bytes_and_blocks_are_right_for_small_and_large_blocks_in_turn() {
    isolated(|| {
        // The smallest gets 3,900 samples, so 10% is six standard deviations.
        let kinds = [(16, "small"), (240, "medium"), (768, "large")].map(|(size, name)| (size, Arena::new(name)));
        let mut kept = Vec::with_capacity(3 * 32_000);
        profile::start(128);
        for _ in 0..32_000 {
            kept.extend(kinds.iter().map(|(size, arena)| arena.scope(|| Vec::<u8>::with_capacity(*size))));
        }
        for (size, arena) in &kinds {
            let (blocks, bytes) = live(arena.name());
            assert_within_a_tenth(blocks as f64, 32_000.0);
            assert_within_a_tenth(bytes as f64, 32_000.0 * *size as f64);
        }
        drop(kept);
        kinds.iter().for_each(|(_, arena)| assert_eq!(live(arena.name()), (0, 0)));
    });
}

#[test]
fn threads_that_each_allocate_less_than_the_interval_are_counted_fairly() {
    isolated(|| {
        let arena = Arena::new("brief");
        profile::start(2 * KIB);
        // Two in five get a sample, so 10% is five standard deviations.
        for _ in 0..4000 {
            let arena = arena.clone();
            thread::spawn(move || drop(arena.scope(|| Block::new(KIB)))).join().unwrap();
        }
        assert_within_a_tenth(total("brief").0 as f64, 4000.0);
    });
}

#[test]
fn only_blocks_from_between_start_and_stop_count_and_their_frees_always_do() {
    isolated(|| {
        let arena = Arena::new("window");
        profile::stop();
        assert_eq!(profile::snapshot().estimate(), profile::Estimate::default());
        let before = blocks_in(&arena, 5, 100);
        profile::start(EVERY_BLOCK);
        let mut during = blocks_in(&arena, 3, 100);
        drop(before);
        profile::stop();
        drop(blocks_in(&arena, 7, 100));
        assert_eq!(live("window"), (3, 300));
        during.pop();
        during[0].resize(5000);
        assert_eq!((live("window"), total("window")), ((1, 100), (3, 300)));

        profile::start(EVERY_BLOCK);
        assert_eq!(total("window"), (0, 0));
        let _again = blocks_in(&arena, 1, 100);
        drop(during);
        assert_eq!(live("window"), (1, 100));
    });
}

#[test]
fn a_resized_block_counts_at_its_new_size_in_its_own_arena() {
    isolated(|| {
        let (owner, other) = (Arena::new("owner"), Arena::new("other"));
        let mut block = owner.scope(|| Block::new(10));
        profile::start(EVERY_BLOCK);
        for size in SIZE_OF_EACH_KIND.into_iter().chain([50, 51]) {
            other.scope(|| block.resize(size));
            assert_eq!(live("owner"), (1, size as u64));
        }
        assert_eq!((total("owner").0, total("other").0), (9, 0));
    });
}

#[test]
fn a_refused_request_changes_nothing() {
    isolated(|| {
        let arena = Arena::builder("tight").hard_limit(MIB).build().unwrap();
        profile::start(EVERY_BLOCK);
        let mut block = arena.scope(|| Block::new(100));
        assert!(!block.try_resize(2 * MIB) && arena.scope(|| Block::try_alloc(layout(2 * MIB, 8))).is_none());
        assert_eq!((live("tight"), total("tight")), ((1, 100), (1, 100)));
        drop(block);
        assert_eq!(live("tight"), (0, 0));
    });
}

#[test]
fn a_merge_moves_live_blocks_to_the_parent_and_a_release_ends_them() {
    isolated(|| {
        let (parent, bystander) = (Arena::new("parent"), Arena::new("bystander"));
        let (merged, child) = (parent.child("merged"), parent.child("child"));
        profile::start(EVERY_BLOCK);
        [&merged, &child, &bystander].into_iter().for_each(|arena| mem::forget(blocks_in(arena, 600, 10)));
        drop(merged);
        assert_eq!((live("merged"), total("merged"), live("parent")), ((0, 0), (600, 6000), (600, 6000)));

        // SAFETY: the blocks are forgotten.
        let release = || unsafe { parent.release() };
        let inside = child.enter();
        let refusal = release();
        drop(inside);
        assert!(refusal.is_err());
        assert_eq!(live("child"), (600, 6000));
        release().unwrap();
        assert_eq!([live("parent"), live("child"), live("bystander")], [(0, 0), (0, 0), (600, 6000)]);
    });
}

#[test]
fn the_profilers_own_memory_is_in_no_figure_and_no_profile() {
    isolated(|| {
        let arena = Arena::new("reader");
        let write = || {
            let profile = profile::snapshot();
            profile.write_pprof(io::sink()).unwrap();
            profile.write_flamegraph(io::sink()).unwrap();
        };
        let in_root = || Arena::root().stats().live_bytes;
        let mut blocks = Vec::with_capacity(20_000);
        let before = in_root();
        profile::start(EVERY_BLOCK);
        arena.scope(|| blocks.extend((0..20_000).map(|_| Box::new(0u128))));
        // The samples take megabytes. The harness's main thread may still allocate a few blocks.
        assert!(in_root().abs_diff(before) < 4 * KIB);

        arena.scope(write);
        assert_eq!((total("reader").0, arena.stats().live_blocks), (20_000, 20_000));
        assert!(total("root").0 < 10, "{:?}", total("root"));
        assert!(in_root().abs_diff(before) < 4 * KIB);
    });
}

#[test]
fn figures_end_at_zero_after_threads_allocate_merge_and_restart_at_once() {
    isolated(|| {
        let arena = Arena::new("storm");
        let work = |seed| {
            let (mut rng, mut blocks) = (Rng::new(seed), Vec::new());
            for _ in 0..5000 {
                let size = rng.within(1..=3000);
                match rng.below(200) {
                    0 => profile::start([1, 1000][rng.below(2)]),
                    1 => drop(profile::snapshot()),
                    2..50 => blocks.push(arena.child("gust").scope(|| Block::new(size))),
                    50..100 => blocks.push(arena.scope(|| Block::new(size))),
                    100..130 => blocks.last_mut().into_iter().for_each(|block| block.resize(size)),
                    _ => drop(rng.take(&mut blocks)),
                }
            }
            blocks.push(arena.scope(|| Block::new(100 * KIB)));
            blocks
        };
        profile::start(EVERY_BLOCK);
        let blocks =
            thread::scope(|scope| [1, 2, 3].map(|seed| scope.spawn(move || work(seed))).map(|t| t.join().unwrap()));
        assert!(live("storm").0 > 0);
        drop(blocks);
        assert_eq!((live("storm"), live("gust")), ((0, 0), (0, 0)));
        assert_heap_is_sound();
    });
}
