//! Every alignment from 1 to 1 GiB. [`Block`] checks the address and the contents.

use std::alloc::Layout;

use grove_alloc::Arena;

use crate::common::{Block, KIB, SIZE_OF_EACH_KIND, SPAN_MAX, assert_heap_is_sound, layout, live, rounded, total};

fn alignments() -> impl Iterator<Item = usize> {
    (0..=if usize::BITS >= 64 { 30 } else { 24 }).map(|shift| 1 << shift)
}

/// Sizes of each kind, and those around the alignment unless they would be costly to check.
fn sizes(align: usize) -> impl DoubleEndedIterator<Item = usize> {
    let near = [align - 1, align, align + 1, 3 * align].into_iter().filter(|size| (1..=SPAN_MAX / 4).contains(size));
    [1].into_iter().chain(near).chain(SIZE_OF_EACH_KIND)
}

/// Takes three blocks of each layout, since the first of a slab is aligned by luck.
fn allocate_at_every_alignment(allocate: fn(Layout) -> Block) {
    let arena = Arena::new("aligned");
    for align in alignments() {
        for size in sizes(align) {
            let blocks = arena.scope(|| [layout(size, align); 3].map(allocate));
            assert_eq!(live(&arena), total(&blocks), "{size} bytes aligned to {align}");
        }
    }
    assert_heap_is_sound();
}

#[test]
fn alloc_honours_every_alignment() {
    allocate_at_every_alignment(Block::alloc);
}

#[test]
fn alloc_zeroed_honours_every_alignment() {
    allocate_at_every_alignment(Block::zeroed);
}

#[test]
fn realloc_keeps_every_alignment_while_growing_and_shrinking() {
    let arena = Arena::new("aligned");
    for align in alignments() {
        let mut blocks = arena.scope(|| [layout(1, align); 2].map(Block::alloc));
        for size in sizes(align).chain([3 * SPAN_MAX]).chain(sizes(align).rev()) {
            blocks.iter_mut().for_each(|block| block.resize(size));
            assert_eq!(live(&arena), total(&blocks), "{size} bytes aligned to {align}");
        }
    }
    assert_heap_is_sound();
}

#[test]
fn blocks_that_share_a_mixed_slab_are_each_aligned() {
    for first in (8..=512).step_by(8) {
        let arena = Arena::new("young");
        let aligned = |shift: usize| Block::alloc(layout(first / 4, 1 << shift));
        let blocks = arena.scope(|| [Block::new(first), aligned(4), aligned(6), aligned(3), aligned(9), aligned(7)]);
        assert_eq!(live(&arena), total(&blocks));
    }
}

#[test]
fn sizes_on_both_sides_of_every_class_count_at_their_rounded_size() {
    let arena = Arena::new("classes");
    let mut size = 1;
    while size <= 300 * KIB {
        let class = rounded(layout(size, 1));
        let blocks = arena.scope(|| [size, class].map(Block::new));
        assert_eq!(live(&arena), (2, 2 * class), "{size} and {class} bytes");
        drop(blocks);
        size = class + 1;
    }
}

/// `std` asks for less than LLVM's unwinder needs.
#[test]
#[cfg(all(target_arch = "x86_64", unix, not(target_env = "gnu")))]
fn a_block_like_the_exception_of_a_panic_is_aligned_to_16() {
    assert!([layout(56, 8); 20].map(Block::alloc).iter().all(|block| block.addr() % 16 == 0));
}
