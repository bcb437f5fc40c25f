//! Guards and quarantined blocks show in no figure, and take bounded memory.

use std::hint::black_box;

use grove_alloc::{Arena, measure};

use crate::common::{Block, MIB, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, live, total};

#[test]
fn figures_count_neither_guards_nor_blocks_that_are_quarantined() {
    let arena = Arena::new("plain");
    let mut blocks = Vec::from(arena.scope(|| [16, 128, 4096, MIB].map(Block::new)));
    assert_eq!(live(&arena), total(&blocks));
    blocks.truncate(1);
    assert_eq!(live(&arena), (1, 16));
}

#[test]
fn a_hard_limit_can_be_filled_to_the_byte_again_and_again() {
    let arena = Arena::builder("exact").hard_limit(MIB).build().unwrap();
    for _ in 0..3 {
        let blocks = blocks_in(&arena, MIB / 256, 256);
        assert!(arena.scope(|| Vec::<u8>::new().try_reserve_exact(1)).is_err());
        drop(blocks);
        drop(arena.scope(|| Block::new(MIB)));
    }
}

#[test]
fn a_measurement_sees_the_programs_calls_alone() {
    let ((), usage) = measure(|| black_box(Vec::<u8>::with_capacity(100)).reserve_exact(1000));
    assert_eq!((usage.allocations, usage.reallocations, usage.frees, usage.bytes), (1, 1, 1, 1000));
}

#[test]
fn blocks_that_are_quarantined_outlive_their_arena() {
    for size in SIZE_OF_EACH_KIND {
        let parent = Arena::new("parent");
        drop(blocks_in(&parent.child("child"), 2, size));
        assert_eq!(live(&parent), (0, 0));
    }
    assert_heap_is_sound();
    grove_alloc::trim();
    assert_heap_is_sound();
}

#[test]
fn zeroed_blocks_are_zero_where_poisoned_ones_have_been() {
    for size in [24, 1000, 5000, 100_000] {
        drop(blocks_in(&Arena::root(), (8 * MIB / size).min(2000), size));
        // `Block::zeroed` checks every byte.
        drop(Vec::from_iter((0..20).map(|_| Block::zeroed(crate::common::layout(size, 8)))));
    }
}

#[cfg(target_os = "linux")]
mod residency {
    use super::*;
    use crate::common::isolated;

    fn resident() -> usize {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        line.split_whitespace().next().unwrap().parse::<usize>().unwrap() << 10
    }

    #[test]
    fn a_huge_zeroed_block_is_not_touched_by_its_allocation_or_its_free() {
        isolated(|| {
            let before = resident();
            let zeroes = black_box(vec![0u8; 512 * MIB]);
            assert!(resident() < before + 8 * MIB);
            drop(zeroes);
            assert!(resident() < before + 8 * MIB);
        });
    }

    #[test]
    fn what_is_quarantined_is_bounded_and_trim_frees_it() {
        isolated(|| {
            let before = resident();
            (0..200).for_each(|_| drop(black_box(vec![1u8; 2 * MIB])));
            let held = resident();
            assert!(held < before + 32 * MIB);
            grove_alloc::trim();
            assert!(resident() < held - 2 * MIB);
        });
    }

    #[test]
    fn many_releases_leave_a_bounded_number_of_mappings() {
        isolated(|| {
            let mappings = || std::fs::read_to_string("/proc/self/maps").unwrap().lines().count();
            let (before, arena) = (mappings(), Arena::new("pass"));
            let mut between = Vec::with_capacity(3000);
            for _ in 0..between.capacity() {
                arena.scope(|| crate::leak(40_000));
                between.push(Vec::<u8>::with_capacity(40_000));
                // SAFETY: its block has been forgotten.
                unsafe { arena.release() }.unwrap();
            }
            assert!((before + 1000..before + 4200).contains(&mappings()), "{}", mappings());
            grove_alloc::trim();
            assert!(mappings() < before + 100);
        });
    }
}
