//! More mappings than are kept idle, and more than it is safe to unmap one by one.

use std::alloc::Layout;

use grove_alloc::Arena;

use crate::common::{Block, KIB, Rng, SPAN_MAX, assert_heap_is_sound, isolated, layout, live, total};

/// Frees and replaces half of `count` mappings, twice. Their alignment makes them mappings however
/// short they are, and keeps freed ones from joining.
fn churn(count: usize) {
    isolated(|| {
        let (arena, mut rng, mut blocks) = (Arena::new("mappings"), Rng::new(1), Vec::new());
        for allocate in [Block::alloc as fn(Layout) -> Block, Block::zeroed, Block::alloc] {
            arena.scope(|| blocks.resize_with(count, || allocate(layout(8 * KIB, 2 * SPAN_MAX))));
            rng.shuffle(&mut blocks);
            blocks.truncate(count / 2);
            assert_eq!(live(&arena), total(&blocks));
            assert_heap_is_sound();
        }
    });
}

#[test]
fn mappings_are_replaced_correctly_after_idle_ones_have_been_evicted() {
    churn(100);
}

#[test]
fn mappings_are_replaced_correctly_when_there_are_thousands() {
    churn(2400);
}

#[test]
fn a_mapping_that_fails_to_grow_gives_back_the_idle_neighbour_that_it_took() {
    isolated(|| {
        let arena = Arena::new("mappings");
        let mut block = arena.scope(|| Block::new(4 * SPAN_MAX));
        block.resize(2 * SPAN_MAX);
        assert!(!block.try_resize(1 << 60));
        assert_eq!((live(&arena), arena.stats().reserved_bytes), (total([&block]), 2 * SPAN_MAX));
        assert_heap_is_sound();
    });
}
