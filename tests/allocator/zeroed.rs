//! `alloc_zeroed` over memory that has been used. [`Block::zeroed`] checks every byte.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::ops::Range;

use grove_alloc::{Arena, Grove};

use crate::common::{Block, KIB, MIB, SIZE_OF_EACH_KIND, SPAN_MAX, isolated, layout};

/// Writes every byte of a block, frees it, and gives the addresses that it had.
fn soil(block: Block) -> Range<usize> {
    let (ptr, layout) = block.into_raw();
    // SAFETY: the block is live with this layout, and is not used again.
    unsafe {
        ptr.write_bytes(0xff, layout.size());
        Grove.dealloc(black_box(ptr), layout);
    }
    ptr.addr()..ptr.addr() + layout.size()
}

fn reuses(blocks: &[Block], soiled: &[Range<usize>]) -> bool {
    blocks.iter().any(|new| soiled.iter().any(|old| old.start < new.addr() + new.size() && new.addr() < old.end))
}

fn fill(size: usize, allocate: fn(Layout) -> Block) -> Vec<Block> {
    (0..(2 * MIB / size).clamp(2, 10_000)).map(|_| allocate(layout(size, 8))).collect()
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "freed addresses are held back")]
fn a_block_is_zero_where_one_of_its_size_was_freed() {
    isolated(|| {
        for size in SIZE_OF_EACH_KIND {
            let soiled: Vec<_> = fill(size, Block::alloc).into_iter().map(soil).collect();
            let zeroed = fill(size, Block::zeroed);
            // A fresh mapping is cheaper than clearing a used one.
            assert!(size > SPAN_MAX || reuses(&zeroed, &soiled), "{size} bytes");
        }
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "freed addresses are held back")]
fn a_block_is_zero_where_a_merged_arena_had_other_sizes() {
    isolated(|| {
        let sizes = [200, 4 * KIB, 9 * KIB, 32 * KIB, 50 * KIB, 600 * KIB];
        for old in sizes {
            for new in sizes {
                let soiled: Vec<_> =
                    Arena::new("old").scope(|| fill(old, Block::alloc).into_iter().map(soil).collect());
                assert!(reuses(&Arena::new("new").scope(|| fill(new, Block::zeroed)), &soiled), "{old} to {new}");
            }
        }
    });
}

#[test]
fn a_block_is_zero_in_the_gaps_of_a_slab_that_is_partly_fresh() {
    isolated(|| {
        let (arena, layout) = (Arena::new("gaps"), layout(4 * KIB, 8));
        let (mut kept, mut soiled) = (Vec::new(), Vec::new());
        for _ in 0..100 {
            // Freed outside the arena, the middle block goes straight back to its slab.
            let [before, gap, after] = arena.scope(|| [layout; 3].map(Block::zeroed));
            soiled.push(soil(gap));
            kept.extend([before, after]);
        }
        assert!(reuses(&kept, &soiled));
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "freed addresses are held back")]
fn a_span_is_zero_over_the_tail_that_another_shed() {
    isolated(|| {
        let mut block = Block::new(2 * MIB);
        let tail = block.addr() + 300 * KIB..block.addr() + 2 * MIB;
        block.resize(300 * KIB);
        assert!(reuses(&fill(400 * KIB, Block::zeroed), &[tail]));
    });
}
