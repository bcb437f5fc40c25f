//! Exact counts for one thread.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{panic, thread};

use grove_alloc::{Arena, Usage, measure};

use crate::common::{Block, MIB, SIZE_OF_EACH_KIND, isolated, layout, live};
use crate::support::{try_block_in, with_hard_limit};

/// Allocations, reallocations, frees, bytes and peak bytes.
fn counts(usage: Usage) -> [usize; 5] {
    [usage.allocations, usage.reallocations, usage.frees, usage.bytes, usage.peak_bytes].map(|count| count as usize)
}

fn counts_of(f: impl FnOnce()) -> [usize; 5] {
    counts(measure(f).1)
}

#[test]
fn code_that_allocates_nothing_measures_zero_and_gives_its_result() {
    assert_eq!(measure(|| black_box([3, 1, 2]).into_iter().max()), (Some(3), Usage::default()));
}

#[test]
fn blocks_of_every_kind_count_at_their_requested_size_even_from_a_warm_cache() {
    for size in SIZE_OF_EACH_KIND.map(|size| size + 1) {
        drop(Block::new(size));
        assert_eq!(counts_of(|| drop(Block::new(size))), [1, 0, 1, size, size]);
        assert_eq!(counts_of(|| drop(Block::zeroed(layout(size, 64)))), [1, 0, 1, size, size]);
    }
}

#[test]
fn a_realloc_counts_once_and_for_its_growth_whether_or_not_it_moves() {
    let mut block = Block::new(100);
    assert_eq!(counts_of(|| block.resize(101)), [0, 1, 0, 1, 1]);
    assert_eq!(counts_of(|| block.resize(MIB)), [0, 1, 0, MIB - 101, MIB - 101]);
    assert_eq!(counts_of(|| block.resize(10)), [0, 1, 0, 0, 0]);
}

#[test]
fn the_peak_is_the_most_held_beyond_what_was_held_at_the_start() {
    let older = Block::new(1000);
    let usage = counts_of(|| {
        drop([Block::new(100), Block::new(200)]);
        drop(older);
        drop(Block::new(1250));
    });
    assert_eq!(usage, [3, 0, 4, 1550, 300]);
}

#[test]
fn every_arena_counts_and_making_one_or_being_refused_does_not() {
    let usage = counts_of(|| {
        let arena = with_hard_limit("inner", MIB);
        let (block, refused) = (try_block_in(&arena, 64), try_block_in(&arena, 2 * MIB));
        assert!(block.is_some() && refused.is_none());
        assert_eq!(live(&arena), (1, 64));
    });
    assert_eq!(usage, [1, 0, 1, 64, 64]);
    assert_eq!(Arena::new("outer").scope(|| counts_of(|| drop(Block::new(64)))), [1, 0, 1, 64, 64]);
}

#[test]
fn measurements_nest() {
    let outer = counts_of(|| {
        let _first = Block::new(100);
        assert_eq!(counts_of(|| drop(Block::new(50))), [1, 0, 1, 50, 50]);
        let _last = Block::new(10);
    });
    assert_eq!(outer, [3, 0, 3, 160, 150]);
}

#[test]
fn a_panic_ends_the_inner_measurement_and_its_counts_reach_the_outer_one() {
    let throw = || panic::resume_unwind(Box::new(()));
    let of_the_panic = counts_of(|| drop(panic::catch_unwind(throw)));
    let outer = counts_of(|| {
        let inner = || {
            drop(Block::new(1000));
            throw()
        };
        assert!(panic::catch_unwind(|| measure(inner)).is_err());
        drop(Block::new(10));
    });
    assert_eq!([outer[0], outer[3]], [of_the_panic[0] + 2, of_the_panic[3] + 1010]);
}

#[test]
fn counts_stay_exact_in_32_threads_beside_a_noisy_one() {
    isolated(|| {
        let (start, done) = (Barrier::new(33), &AtomicBool::new(false));
        let shared = Arena::new("shared");
        let work = |size: usize| {
            start.wait();
            shared.scope(|| counts_of(|| (0..1000).for_each(|_| drop(Block::new(size)))))
        };
        let results: Vec<_> = thread::scope(|scope| {
            scope.spawn(|| {
                start.wait();
                while !done.load(Relaxed) {
                    shared.scope(|| (1..200).for_each(|size| drop(Block::new(size))));
                    grove_alloc::trim();
                }
            });
            let threads: Vec<_> = (1..=32).map(|size| scope.spawn(move || work(size))).collect();
            let results = threads.into_iter().map(|thread| thread.join()).collect();
            done.store(true, Relaxed);
            results
        });
        for (size, result) in (1..).zip(results) {
            assert_eq!(result.unwrap(), [1000, 0, 1000, 1000 * size, size]);
        }
    });
}
