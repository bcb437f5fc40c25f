//! Freed memory serves every thread and every size.
//!
//! These compare addresses, and not the resident set, so they mean the same on every platform.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use grove_alloc::Arena;

use crate::common::{Block, KIB, MIB, UNIT, assert_heap_is_sound, blocks_in, isolated, live, on_another_thread, total};

const BATCH: usize = 12 * MIB;
/// Each is freed before the next is allocated.
const SIZES: [usize; 6] = [256, 256, 3000, 100 * KIB, MIB, 640];

/// The units that blocks have covered.
struct Footprint(HashSet<usize>);

impl Footprint {
    fn new() -> Footprint {
        Footprint(HashSet::with_capacity(2 * BATCH / UNIT))
    }

    fn add(&mut self, blocks: &[Block]) {
        for block in blocks {
            self.0.extend(block.addr() / UNIT..(block.addr() + block.size()).div_ceil(UNIT));
        }
    }

    #[track_caller]
    fn assert_is_about_one_batch(&self) {
        let bytes = self.0.len() * UNIT;
        assert!(bytes < BATCH * 3 / 2, "batches of {BATCH} bytes have covered {bytes}");
        assert_heap_is_sound();
    }
}

fn batch(arena: &Arena, size: usize) -> Vec<Block> {
    blocks_in(arena, BATCH / size, size)
}

/// A new thread allocates each batch and then runs `linger` until the test ends. This thread frees.
fn free_batches_of_threads_that(linger: fn(&AtomicBool)) {
    isolated(|| {
        static DONE: AtomicBool = AtomicBool::new(false);
        let (mut footprint, mut threads) = (Footprint::new(), Vec::new());
        for size in SIZES {
            let (sender, receiver) = mpsc::channel();
            threads.push(thread::spawn(move || {
                sender.send(batch(&Arena::root(), size)).unwrap();
                linger(&DONE);
            }));
            footprint.add(&receiver.recv().unwrap());
        }
        DONE.store(true, Relaxed);
        for thread in threads {
            thread.thread().unpark();
            thread.join().unwrap();
        }
        footprint.assert_is_about_one_batch();
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "proxies and records lie among the blocks")]
fn memory_is_reused_while_the_thread_that_allocated_it_is_busy() {
    free_batches_of_threads_that(|done| {
        while !done.load(Relaxed) {
            drop(Block::new(8));
            thread::yield_now();
        }
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "proxies and records lie among the blocks")]
fn memory_is_reused_while_the_thread_that_allocated_it_is_asleep() {
    free_batches_of_threads_that(|done| {
        while !done.load(Relaxed) {
            thread::park();
        }
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "proxies and records lie among the blocks")]
fn memory_is_reused_after_the_thread_that_allocated_it_has_gone() {
    isolated(|| {
        let mut footprint = Footprint::new();
        for size in SIZES {
            footprint.add(&on_another_thread(|| batch(&Arena::root(), size)));
        }
        footprint.assert_is_about_one_batch();
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "proxies and records lie among the blocks")]
fn memory_freed_in_one_arena_is_reused_by_others_while_it_lives() {
    isolated(|| {
        let (mut footprint, arenas) = (Footprint::new(), SIZES.map(|_| Arena::new("turn")));
        for (arena, size) in arenas.iter().zip(SIZES) {
            let blocks = batch(arena, size);
            footprint.add(&blocks);
            arena.scope(|| drop(blocks));
        }
        footprint.assert_is_about_one_batch();
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "proxies and records lie among the blocks")]
fn gaps_in_the_slabs_of_one_thread_are_filled_by_another() {
    isolated(|| {
        const SIZE: usize = 512;
        let (mut footprint, arena) = (Footprint::new(), Arena::new("shared"));
        let mut blocks = batch(&arena, SIZE);
        footprint.add(&blocks);
        // No slab becomes empty, so only taking whole slabs over can reach the gaps.
        blocks.retain(|block| block.addr() % UNIT == 0);
        let freed = BATCH / SIZE - blocks.len();
        // Otherwise the other thread would be given this one's cache, and its heap with it.
        let _inside = arena.enter();
        footprint.add(&on_another_thread(|| blocks_in(&arena, freed, SIZE)));
        footprint.assert_is_about_one_batch();
    });
}

#[test]
fn neighbours_freed_in_order_or_in_reverse_go_back_and_no_others() {
    for (size, is_reversed) in [16, 72, 1000].into_iter().flat_map(|size| [(size, false), (size, true)]) {
        let arena = Arena::new("runs");
        let mut blocks = blocks_in(&arena, 5000, size);
        blocks.sort_unstable_by_key(|block| if is_reversed { !block.addr() } else { block.addr() });
        // The gaps between squares give runs of every even length, which end anywhere in a word or a slab.
        let mut numbers = 0_usize..;
        arena.scope(|| blocks.retain(|_| numbers.next().is_some_and(|number| number.isqrt().pow(2) == number)));
        blocks.append(&mut blocks_in(&arena, 5000, size));
        assert_eq!(live(&arena), total(&blocks));
        assert_heap_is_sound();
    }
}
