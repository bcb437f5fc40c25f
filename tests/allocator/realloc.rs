//! When `realloc` leaves a block where it is. [`Block`] checks the contents.

use grove_alloc::Arena;

use crate::common::{Block, KIB, MIB, SIZE_OF_EACH_KIND, SPAN_MAX, assert_heap_is_sound, isolated, live, total};

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "guard bytes change where blocks lie")]
fn a_block_stays_where_it_is_within_its_rounded_size() {
    for size in SIZE_OF_EACH_KIND {
        let mut block = Block::new(size - 3);
        let addr = block.addr();
        for size in [block.rounded(), size - 3] {
            block.resize(size);
            assert_eq!(block.addr(), addr, "{size} bytes");
        }
    }
}

#[test]
fn contents_and_figures_follow_a_block_between_any_two_kinds() {
    let arena = Arena::new("resized");
    for from in SIZE_OF_EACH_KIND {
        for to in SIZE_OF_EACH_KIND {
            let mut block = arena.scope(|| Block::new(from));
            arena.scope(|| block.resize(to));
            assert_eq!(live(&arena), total([&block]), "{from} to {to} bytes");
        }
    }
    assert_heap_is_sound();
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "guard bytes change where blocks lie")]
fn a_span_shrinks_in_place_and_grows_back_into_the_room_that_it_left() {
    isolated(|| {
        let mut block = Block::new(2 * MIB);
        let addr = block.addr();
        for size in [MIB, 300 * KIB, 200 * KIB, 40 * KIB, 100 * KIB, 256 * KIB, 257 * KIB, 2 * MIB] {
            block.resize(size);
            assert_eq!(block.addr(), addr, "{size} bytes");
        }
        assert_heap_is_sound();
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "guard bytes change where blocks lie")]
fn a_span_moves_past_a_live_neighbour_and_grows_over_a_freed_one() {
    isolated(|| {
        const SIZE: usize = 300 * KIB;
        let mut blocks = [SIZE; 4].map(Block::new);
        blocks.sort_unstable_by_key(Block::addr);
        let addrs = blocks.each_ref().map(Block::addr);
        assert!(addrs.windows(2).all(|pair| pair[0] + SIZE == pair[1]), "the spans are not neighbours: {addrs:x?}");

        let [mut first, mut second, _third, _fourth] = blocks;
        second.resize(3 * SIZE);
        assert_ne!(second.addr(), addrs[1]);
        first.resize(2 * SIZE);
        assert_eq!(first.addr(), addrs[0]);
        assert_heap_is_sound();
    });
}

#[test]
fn a_mapping_keeps_its_contents_as_it_grows_and_shrinks() {
    let arena = Arena::new("mapped");
    let mut block = arena.scope(|| Block::new(SPAN_MAX + 1));
    for size in [2 * SPAN_MAX, 5 * SPAN_MAX + 1, 2 * SPAN_MAX - 1, 3 * SPAN_MAX, 6 * SPAN_MAX, SPAN_MAX + 1, SPAN_MAX] {
        block.resize(size);
        assert_eq!(live(&arena), total([&block]));
    }
    assert_heap_is_sound();
}

#[test]
fn contents_follow_a_block_between_any_two_short_lengths() {
    for from in 1..=100 {
        for to in 1..=100 {
            // The neighbours would show a copy that runs over.
            let mut blocks = [from, to, from, to].map(Block::new);
            blocks[2].resize(to);
            blocks.iter().for_each(Block::check);
        }
    }
}
