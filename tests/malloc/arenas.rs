//! C's blocks have owners.

use grove_alloc::{Arena, measure, trim};

use crate::CBlock;
use crate::common::{
    Block, KIB, MIB, Rng, SIZE_OF_EACH_KIND, SPAN_MAX, assert_heap_is_sound, isolated, layout, live, on_another_thread,
    rounded,
};

fn total(blocks: &[CBlock]) -> (usize, usize) {
    (blocks.len(), blocks.iter().map(CBlock::size).sum())
}

#[test]
fn a_block_of_each_kind_counts_to_its_arena_wherever_it_is_resized_or_freed() {
    let (arena, other) = (Arena::new("c"), Arena::new("other"));
    for size in SIZE_OF_EACH_KIND {
        let mut block = arena.scope(|| CBlock::new(size, 1)).unwrap();
        assert_eq!((live(&arena), block.size()), ((1, rounded(layout(size, 16))), rounded(layout(size, 16))));
        assert!(other.scope(|| block.resize(2 * size)));
        assert_eq!((live(&arena), live(&other)), ((1, block.size()), (0, 0)));
        on_another_thread(|| drop(block));
        assert_eq!(live(&arena), (0, 0));
    }
}

#[test]
fn what_the_c_library_allocates_counts_too() {
    let arena = Arena::new("strdup");
    // SAFETY: the argument is a C string.
    let copy = arena.scope(|| std::hint::black_box(unsafe { libc::strdup(c"twenty bytes or so..".as_ptr()) }));
    assert_eq!(live(&arena), (1, 32));
    // SAFETY: the block is live.
    unsafe { libc::free(copy.cast()) };
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn a_hard_limit_refuses_with_enomem_and_recovers() {
    let arena = Arena::builder("tight").hard_limit(MIB).build().unwrap();
    let mut blocks = Vec::with_capacity(2 * KIB);
    arena.scope(|| {
        blocks.extend(std::iter::from_fn(|| CBlock::new(KIB, 2)));
        assert_eq!(std::io::Error::last_os_error().raw_os_error(), Some(libc::ENOMEM));
        assert_eq!(blocks.len(), KIB);
        assert!(!blocks[0].resize(64 * KIB));
        blocks.truncate(10);
        assert!(blocks[0].resize(64 * KIB));
    });
}

#[test]
fn calls_are_measured() {
    let (_, usage) = measure(|| assert!(CBlock::new(100, 3).unwrap().resize(1000)));
    assert_eq!((usage.allocations, usage.reallocations, usage.frees), (1, 1, 1));
    let (_, usage) = measure(|| (0..100).for_each(|_| drop(CBlock::new(100, 3))));
    assert_eq!((usage.bytes, usage.peak_bytes), (100 * 112, 112));
}

#[test]
fn a_string_that_grows_a_byte_at_a_time_seldom_moves() {
    let moves = || {
        let mut block = CBlock::new(KIB, 4).unwrap();
        let moves = |&size: &usize| block.ptr != (block.resize(size), block.ptr).1;
        (KIB..16 * KIB).step_by(8).filter(moves).count()
    };
    // The first time, it leaves a block of each of 32 classes in the cache.
    isolated(|| assert!((moves(), moves()).1 <= 16));
}

/// Small arenas mix classes in a slab, lend those slabs and are recycled. Each block must keep its size throughout.
#[test]
fn sizes_are_known_through_merges_loans_and_trims() {
    isolated(|| {
        for seed in 0..3 {
            let (mut rng, parent) = (Rng::new(seed), Arena::new("parent"));
            let (mut kept, mut sizes) = (Vec::with_capacity(4 * KIB), Vec::with_capacity(4 * KIB));
            for round in 0..400 {
                let (child, mut own) = (parent.child("child"), Vec::with_capacity(64));
                child.scope(|| {
                    for _ in 0..rng.within(1..=64) {
                        let most = *rng.pick(&[40, 40, 40, 600, 600, 6000, 300 * KIB]).unwrap();
                        let (size, _of_rust) = (rng.below(most), Block::new(rng.within(1..=100)));
                        let align = if rng.one_in(20) { 1 << rng.within(5..=14) } else { 16 };
                        own.push(CBlock::aligned(size, align, round as u8).unwrap());
                        let at = rng.below(own.len());
                        match rng.below(4) {
                            0 => drop(own.swap_remove(at)),
                            1 => assert!(own[at].resize(1 + rng.below(most))),
                            _ => {}
                        }
                    }
                    own.truncate(rng.below(4));
                });
                assert_eq!(live(&child), total(&own), "seed {seed}");
                drop(child);
                sizes.extend(own.iter().map(CBlock::size));
                kept.append(&mut own);
                if rng.one_in(3) && !kept.is_empty() {
                    let at = rng.below(kept.len());
                    assert_eq!(kept.swap_remove(at).size(), sizes.swap_remove(at));
                }
                if rng.one_in(100) {
                    trim();
                }
                assert_eq!(live(&parent), (sizes.len(), sizes.iter().sum()), "seed {seed}");
            }
            assert!(kept.iter().map(CBlock::size).eq(sizes));
            assert_heap_is_sound();
        }
    });
}

#[test]
fn blocks_are_found_while_segments_and_mappings_come_and_go() {
    let work = |seed| {
        let (mut rng, mut blocks) = (Rng::new(seed), [const { None }; 4]);
        for round in 0..25 {
            let size = *rng.pick(&[100, MIB, SPAN_MAX + 1, 5 * SPAN_MAX]).unwrap();
            let align = if rng.one_in(4) { 2 * SPAN_MAX } else { 16 };
            blocks[rng.below(4)] = CBlock::aligned(size, align, round);
            trim();
        }
    };
    isolated(|| {
        std::thread::scope(|scope| (0..2).for_each(|seed| _ = scope.spawn(move || work(seed))));
        assert_heap_is_sound();
    });
}

#[cfg(feature = "profiling")]
#[test]
fn the_profiler_sees_them() {
    use grove_alloc::profile;

    isolated(|| {
        let arena = Arena::new("sampled");
        let warm = arena.scope(|| [(); 4].map(|()| CBlock::new(64, 5)));
        profile::start(1);
        let blocks = arena.scope(|| [(); 10].map(|()| CBlock::new(64, 5)));
        assert_eq!(profile::snapshot().estimate_for("sampled").live_bytes, 640);
        // A thread starts by asking the C library for its stack, and that allocates under a lock.
        on_another_thread(|| drop(CBlock::new(64, 5)));
        arena.scope(|| drop((warm, blocks)));
        assert_eq!(profile::snapshot().estimate_for("sampled").live_bytes, 0);
    });
}
