//! What `stats` reports.

use grove_alloc::{Arena, Stats};

use crate::common::{Block, KIB, MIB, SIZE_OF_EACH_KIND, blocks_in, live, total};

#[test]
fn a_new_arena_holds_nothing() {
    let arena = Arena::new("empty");
    arena.scope(|| ());
    assert_eq!(arena.stats(), Stats::default());
}

#[test]
fn live_bytes_counts_blocks_at_their_rounded_size() {
    let arena = Arena::new("rounded");
    for (size, rounded) in [(1, 16), (17, 24), (128, 128), (129, 144), (4999, 5 * KIB), (MIB + 1, MIB + 4 * KIB)] {
        let _block = arena.scope(|| Block::new(size));
        assert_eq!(live(&arena), (1, rounded));
    }
}

#[test]
fn stats_leave_out_descendants() {
    let parent = Arena::new("parent");
    let child = parent.child("child");
    let _blocks = blocks_in(&child, 10, 1000);
    assert_eq!(parent.stats(), Stats::default());
}

#[test]
fn the_peak_outlasts_the_blocks_and_is_not_far_above_them() {
    for size in SIZE_OF_EACH_KIND {
        let (arena, count) = (Arena::new("peak"), (2 * MIB / size).clamp(1, 10_000));
        let most = (0..3).map(|_| total(&blocks_in(&arena, count, size)).1).max().unwrap();
        let stats = arena.stats();
        assert_eq!(stats.live_bytes, 0);
        assert!((most..most + 256 * KIB).contains(&stats.peak_bytes), "{stats:?} after {most} bytes");
    }
}

#[test]
fn reserved_bytes_rise_and_fall_with_the_live_ones() {
    for size in [256, 3000, 20_000, 100_000, 700_000] {
        let arena = Arena::new("reserved");
        let blocks = blocks_in(&arena, 4 * MIB / size, size);
        let Stats { live_bytes, reserved_bytes, .. } = arena.stats();
        assert!((live_bytes..live_bytes * 5 / 4).contains(&reserved_bytes), "{reserved_bytes} for {live_bytes}");
        drop(blocks);
        assert!(arena.stats().reserved_bytes <= 256 * KIB, "{:?}", arena.stats());
    }
}

#[test]
fn a_small_arena_does_not_pay_a_slab_for_each_class() {
    let arena = Arena::new("small");
    let _blocks = arena.scope(|| std::array::from_fn::<_, 16, _>(|index| Block::new(16 + 8 * index)));
    assert!(arena.stats().reserved_bytes <= 8 * KIB, "{:?}", arena.stats());
}
