//! Requests that no machine can meet.

use grove_alloc::Arena;

use crate::common::{Block, MIB, SIZE_OF_EACH_KIND, assert_heap_is_sound, layout, live, total};

const ALIGNMENTS: [usize; 5] = [1, 16, 4096, MIB, 1 << 30];

/// They include the largest that makes a layout, and those where rounding up would overflow.
fn impossible_sizes(align: usize) -> [usize; 5] {
    let largest = isize::MAX as usize - (align - 1);
    [1 << 58, (1 << 62) + 1, largest - (64 << 10), largest - 1, largest]
}

#[test]
fn an_impossible_size_gives_null_and_leaves_no_trace_in_the_figures() {
    let arena = Arena::new("greedy");
    let before = arena.stats();
    for layout in ALIGNMENTS.into_iter().flat_map(|align| impossible_sizes(align).map(|size| layout(size, align))) {
        assert!(arena.scope(|| Block::try_alloc(layout)).is_none(), "{layout:?}");
        assert!(arena.scope(|| Block::try_zeroed(layout)).is_none(), "{layout:?}");
        assert!(Block::try_alloc(layout).is_none(), "{layout:?} in the root");
    }
    assert_eq!(arena.stats(), before);
    assert_heap_is_sound();
}

#[test]
fn an_impossible_alignment_gives_null() {
    for layout in [layout(1, 1 << 58), layout(1, 1 << 62), layout(1 << 62, 1 << 62)] {
        assert!(Block::try_alloc(layout).is_none(), "{layout:?}");
        assert!(Block::try_zeroed(layout).is_none(), "{layout:?}");
    }
}

#[test]
fn a_failed_realloc_leaves_the_block_intact_and_usable() {
    let arena = Arena::new("greedy");
    for (size, align) in SIZE_OF_EACH_KIND.into_iter().flat_map(|size| ALIGNMENTS.map(|align| (size, align))) {
        let mut block = arena.scope(|| Block::alloc(layout(size, align)));
        let before = arena.stats();
        for impossible in impossible_sizes(align) {
            assert!(!block.try_resize(impossible));
            assert!(!arena.scope(|| block.try_resize(impossible)));
        }
        assert_eq!(live(&arena), total([&block]));
        assert!(arena.stats().reserved_bytes <= before.reserved_bytes);
        assert!(arena.stats().peak_bytes < 1 << 30);
        block.resize(2 * size);
    }
    assert_heap_is_sound();
}
