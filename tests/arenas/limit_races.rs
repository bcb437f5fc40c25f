//! Threads that work at once must not find a way around a limit.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use grove_alloc::Arena;

use crate::common::{Block, KIB, MIB, SPAN_MAX, isolated, layout};
use crate::support::{TOLERANCE, cacheable_sizes, take_each, try_block_in, with_hard_limit, with_limit};

/// Gives `race` new arenas with each kind of limit. It gives what is still live when it ends.
fn assert_limit_holds(limit: usize, slack: usize, rounds: usize, race: impl Fn(&Arena) -> Vec<Block>) {
    for _ in 0..rounds {
        for arena in [with_hard_limit("hard", limit), with_limit("soft", limit)] {
            let _blocks = race(&arena);
            let held = arena.stats().live_bytes;
            assert!(held <= limit + slack || arena.check_limit().is_err(), "{arena:?} holds {held} of {limit}");
        }
    }
}

#[test]
fn the_cache_of_a_busy_thread_does_not_let_a_limit_be_passed() {
    isolated(|| {
        assert_limit_holds(8 * MIB, 2 * TOLERANCE + 256 * KIB, 15, |arena| {
            let stage = AtomicUsize::new(0);
            thread::scope(|scope| {
                let busy = scope.spawn(|| {
                    let blocks = take_each(arena, cacheable_sizes());
                    arena.scope(|| {
                        drop(blocks);
                        stage.store(1, SeqCst);
                        while stage.load(SeqCst) == 1 {
                            drop(Block::try_alloc(layout(64, 1)));
                        }
                    });
                    take_each(arena, cacheable_sizes())
                });
                while stage.load(SeqCst) == 0 {
                    thread::yield_now();
                }
                let big = try_block_in(arena, 7 * MIB);
                stage.store(2, SeqCst);
                busy.join().unwrap().into_iter().chain(big).collect()
            })
        });
    });
}

#[test]
fn concurrent_reallocs_do_not_count_on_the_same_room() {
    const THREADS: usize = 4;
    const FROM: usize = SPAN_MAX + MIB;
    const TO: usize = 16 * SPAN_MAX;
    isolated(|| {
        // There is room for one block to grow, even if it is copied.
        let arena = with_hard_limit("hard", THREADS * FROM + TO);
        let (turn, grown, most_grown) = (Barrier::new(THREADS), AtomicUsize::new(0), AtomicUsize::new(0));
        let grow_and_shrink = |mut block: Vec<u8>| {
            // Each size is new, so that the block is remapped and does not just regain its old tail.
            for size in (TO * 3 / 4..TO).step_by(64 * KIB) {
                turn.wait();
                let has_grown = block.try_reserve_exact(size).is_ok();
                most_grown.fetch_max(grown.fetch_add(has_grown.into(), SeqCst) + usize::from(has_grown), SeqCst);
                turn.wait();
                block.shrink_to(FROM);
                grown.fetch_sub(has_grown.into(), SeqCst);
            }
            block
        };
        let blocks = arena.scope(|| [FROM; THREADS].map(Vec::with_capacity));
        let _blocks = thread::scope(|scope| {
            blocks.map(|block| scope.spawn(|| grow_and_shrink(block))).map(|thread| thread.join().unwrap())
        });
        assert_eq!(most_grown.into_inner(), 1);
    });
}

#[test]
fn threads_that_churn_below_a_hard_limit_are_never_refused() {
    const THREADS: usize = 4;
    let arena = with_hard_limit("shared", THREADS * (256 * KIB + TOLERANCE));
    let churn = || {
        (0..5).flat_map(|_| cacheable_sizes()).all(|size| arena.scope(|| Block::try_alloc(layout(size, 1)).is_some()))
    };
    let served = thread::scope(|scope| [(); THREADS].map(|()| scope.spawn(churn)).map(|thread| thread.join().unwrap()));
    assert_eq!(served, [true; THREADS]);
}
