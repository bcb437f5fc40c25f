//! Short-lived arenas that one thread makes at one place share a record and a cache. None of that may show.

use std::iter;

use grove_alloc::{Arena, Stats, report, trim};

use crate::common::{
    BRIEF, Block, KIB, MIB, Rng, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, isolated, layout, live,
    on_another_thread, rounded, total,
};
use crate::support::{block_in, take_each, with_hard_limit};

/// Leaves blocks of several classes in the arena's cache.
fn warm(arena: &Arena) {
    for (count, size) in [(100, 24), (40, 200), (10, 1000), (3, 3000), (1, 40_000)] {
        let mut blocks = blocks_in(arena, count, size);
        arena.scope(|| blocks.clear());
    }
}

/// Runs a request under `parent`, and gives the blocks of these sizes that outlive it.
fn request(parent: &Arena, sizes: impl IntoIterator<Item = usize>) -> Vec<Block> {
    let arena = parent.child("request");
    assert_eq!(arena.stats(), Stats::default());
    warm(&arena);
    let survivors = take_each(&arena, sizes);
    warm(&arena);
    assert_eq!(live(&arena), total(&survivors));
    survivors
}

#[test]
fn each_arena_starts_with_no_figures_and_its_own_settings() {
    let parents = [Arena::root(), Arena::new("a"), Arena::builder("b").page_size(8 * KIB).build().unwrap()];
    let mut rng = Rng::new(1);
    for _ in 0..200 {
        let name = "näme ".repeat(rng.within(1..=12));
        let parent = rng.pick(&parents).unwrap();
        let [page_size, limit, hard_limit] = [16 * KIB, KIB, MIB].map(|bytes| rng.one_in(2).then_some(bytes));
        let mut builder = Arena::builder(&name).parent(parent);
        builder = page_size.into_iter().fold(builder, |builder, bytes| builder.page_size(bytes));
        builder = limit.into_iter().fold(builder, |builder, bytes| builder.limit(bytes));
        let arena = hard_limit.into_iter().fold(builder, |builder, bytes| builder.hard_limit(bytes)).build().unwrap();

        assert_eq!((arena.stats(), arena.total_stats()), Default::default());
        assert_eq!((arena.name(), arena.parent().as_ref()), (&*name, Some(parent)));
        assert_eq!(arena.page_size(), page_size.unwrap_or(parent.page_size()));
        assert_eq!((arena.limit(), arena.hard_limit()), (limit, hard_limit));
        assert!(arena.check_limit().is_ok());
        warm(&arena);
        arena.scope(|| drop(Block::new(100 * KIB)));
        assert_eq!(arena.check_limit().is_err(), limit.is_some());
    }
    assert!(parents[1..].iter().all(|parent| parent.total_stats().live_blocks == 0));
}

#[test]
fn a_warm_cache_gets_nothing_past_a_hard_limit_of_the_arena_or_of_its_parent() {
    for limit in [0, 16, 100, 3000, 20_000, 130_000] {
        let strict = with_hard_limit("strict", limit);
        for size in [24, 1000, 3000, 40_000] {
            for (parent, own) in [(&Arena::root(), limit), (&strict, MIB)] {
                let make = |parent, limit| Arena::builder("request").parent(parent).hard_limit(limit).build().unwrap();
                let root = Arena::root();
                warm(&make(&root, MIB));
                let blocks = take_each(&make(parent, own), iter::repeat_n(size, 10_000));
                assert_eq!(blocks.len(), limit / rounded(layout(size, 1)), "blocks of {size} under {limit}");
            }
        }
    }
}

#[test]
fn a_dead_arena_is_in_no_report_and_counts_toward_no_limit() {
    isolated(|| {
        let parent = with_hard_limit("parent", 256 * KIB);
        (0..3).for_each(|_| drop(request(&parent, [])));
        assert_eq!(Vec::from_iter(report().arenas.iter().map(|arena| &*arena.name)), ["root", "parent"]);
        assert_eq!(parent.total_stats().reserved_bytes, 0);
        assert_eq!(take_each(&parent, iter::repeat_n(KIB, 300)).len(), 256);
    });
}

#[test]
fn few_or_many_survivors_of_any_size_pass_to_the_parent() {
    for size in SIZE_OF_EACH_KIND {
        let (parent, mut survivors) = (Arena::new("parent"), Vec::new());
        for count in [1, 0, 2, 16, 17, 1, 300, 1].map(|count: usize| count.min((2 * MIB).div_ceil(size))) {
            survivors.extend(request(&parent, iter::repeat_n(size, count)));
            assert_eq!(live(&parent), total(&survivors), "{count} of {size}");
        }
        assert_heap_is_sound();
        drop(survivors);
        assert_eq!(live(&parent), (0, 0));
    }
}

#[test]
fn a_survivor_that_the_next_arena_resizes_or_frees_stays_the_parents() {
    let parent = Arena::new("parent");
    let mut survivors: Vec<Block> = Vec::new();
    for size in [24, 200, 1000, 3000, 40_000].into_iter().cycle().take(60) {
        let arena = parent.child("request");
        warm(&arena);
        let own = [size; 2].map(|size| block_in(&arena, size));
        arena.scope(|| survivors.pop().map(drop));
        arena.scope(|| survivors.last_mut().map(|block| block.resize(size)));
        assert_eq!((live(&arena), live(&parent)), (total(&own), total(&survivors)));
        survivors.extend(own);
    }
    assert_eq!(live(&parent), total(&survivors));
    assert_heap_is_sound();
}

#[test]
fn survivors_follow_parents_that_change_merge_and_are_released() {
    // Another test's report would delay the merge of an arena that it is reading.
    isolated(change_parents_at_random);
}

fn change_parents_at_random() {
    for seed in 0..if BRIEF { 1 } else { 4 } {
        let (mut rng, top, mut inherited) = (Rng::new(seed), Arena::new("top"), Vec::new());
        let mut tenants = [(); 3].map(|()| (top.child("tenant"), Vec::<Block>::new()));
        for _ in 0..300 {
            let (tenant, blocks) = &mut tenants[rng.below(3)];
            match rng.below(20) {
                0 => {
                    inherited.append(blocks);
                    *tenant = top.child("tenant");
                }
                1 => {
                    blocks.iter().for_each(Block::check);
                    blocks.drain(..).for_each(|block| _ = block.into_raw());
                    // SAFETY: its blocks have been given up.
                    unsafe { tenant.release() }.unwrap();
                }
                2 => on_another_thread(|| blocks.retain(|_| rng.one_in(2))),
                3 => inherited.retain(|_| rng.one_in(2)),
                4 => blocks.iter_mut().take(5).for_each(|block| block.resize(rng.within(1..=5000))),
                5 if rng.one_in(4) => _ = trim(),
                _ => {
                    let count = *rng.pick(&[0, 1, 1, 3, 25]).unwrap();
                    let sizes = (0..count).map(|_| *rng.pick(&[24, 24, 200, 1000, 3000, 40_000]).unwrap());
                    blocks.extend(request(tenant, sizes));
                }
            }
            assert_eq!(live(&top), total(&inherited), "seed {seed}");
            tenants.iter().for_each(|(tenant, blocks)| assert_eq!(live(tenant), total(blocks), "seed {seed}"));
        }
        assert_heap_is_sound();
    }
}

#[test]
fn a_million_requests_that_leave_entries_for_several_tenants_take_bounded_memory() {
    const ENTRIES: usize = 500;
    isolated(|| {
        let mut tenants = [(); 5].map(|()| (Arena::new("tenant"), vec![Vec::<u8>::new(); ENTRIES]));
        let mut rng = Rng::new(3);
        for _ in 0..if BRIEF || cfg!(debug_assertions) { 2 } else { 20 } {
            for _ in 0..50_000 {
                let (tenant, entries) = &mut tenants[rng.below(5)];
                entries[rng.below(ENTRIES)] = tenant.child("request").scope(|| vec![7; 48 << rng.below(3)]);
            }
            for (tenant, entries) in &tenants {
                let stats = tenant.total_stats();
                assert_eq!((stats.live_blocks, stats.live_bytes), (ENTRIES, entries.iter().map(Vec::len).sum()));
                assert!(entries.iter().flatten().all(|&byte| byte == 7));
                // A slab for each entry would be 2 MiB or more.
                assert!(stats.reserved_bytes <= MIB, "{stats:?}");
            }
        }
        assert_heap_is_sound();
    });
}
