//! What the test binaries share.

#![allow(dead_code, unused_imports, reason = "each binary uses a part")]

mod block;
mod child;
mod rng;

use std::alloc::Layout;
use std::thread;

pub use block::Block;
pub use child::{aborts_with, aborts_with_all, child_command, is_child, isolated};
use grove_alloc::Arena;
pub use rng::Rng;

/// Set at build time where the tests are repeated for many platforms, to shrink the longest.
pub const BRIEF: bool = option_env!("GROVE_TEST_BRIEF").is_some();

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;
/// The grain of spans, whatever the OS's page size is.
pub const UNIT: usize = 4 * KIB;
/// The largest block that is a span, and not a mapping of its own.
pub const SPAN_MAX: usize = if usize::BITS >= 64 { 16 * MIB } else { 2 * MIB };

/// A size for each way through the allocator: the fast path (twice), a slab, a slab of blocks longer
/// than a unit, a cached span, an uncached span and a mapping.
pub const SIZE_OF_EACH_KIND: [usize; 7] = [24, 1000, 3000, 20_000, 100_000, 700_000, SPAN_MAX + MIB];

pub fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

/// What a block counts for in `live_bytes`, stated apart from the allocator's own tables.
pub fn rounded(layout: Layout) -> usize {
    let padded = layout.pad_to_align().size();
    if padded > SPAN_MAX {
        layout.size().next_multiple_of(64 * KIB)
    } else if padded > 256 * KIB || layout.align() > UNIT {
        layout.size().next_multiple_of(UNIT)
    } else if cfg!(all(target_arch = "x86_64", unix, not(target_env = "gnu"))) && matches!(padded, 49..=72) {
        padded.next_multiple_of(16)
    } else {
        // Steps of 8 bytes, and from 128 on eight steps to each doubling.
        padded.next_multiple_of((padded.next_power_of_two() / 16).max(8)).max(16)
    }
}

/// The live blocks and live bytes of an arena.
pub fn live(arena: &Arena) -> (usize, usize) {
    let stats = arena.stats();
    (stats.live_blocks, stats.live_bytes)
}

/// What [`live`] should give for an arena that owns just these blocks.
pub fn total<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> (usize, usize) {
    blocks.into_iter().fold((0, 0), |(count, bytes), block| (count + 1, bytes + block.rounded()))
}

/// Allocates blocks in `arena`, and the vector that holds them outside it.
pub fn blocks_in(arena: &Arena, count: usize, size: usize) -> Vec<Block> {
    let mut blocks = Vec::with_capacity(count);
    arena.scope(|| blocks.extend((0..count).map(|_| Block::new(size))));
    blocks
}

/// Runs `f` on a new thread, and waits until that thread's last destructor has run.
pub fn on_another_thread<R: Send>(f: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(f).join().unwrap())
}

#[track_caller]
pub fn assert_heap_is_sound() {
    if let Err(corruption) = grove_alloc::verify() {
        panic!("{corruption}");
    }
}
