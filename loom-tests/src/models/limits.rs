//! Two threads allocate against one limit.

use super::{Arena, Block, LARGE, Thread, alloc, assert_owns_all, cached, model, race, sometimes, try_alloc};

/// The size of a block that is a span, and is cached.
const CACHED: usize = 128 << 10;

fn soft_limited(bytes: usize) -> Arena {
    Arena::builder("watched").limit(bytes).build().unwrap()
}

/// A thread on each shard, inside the two arenas, with its cache open.
fn rivals(arenas: [&Arena; 2]) -> [Thread; 2] {
    [0, 1].map(|shard| {
        let thread = Thread::inside(arenas[shard], shard);
        thread.run(|| alloc(64).free());
        thread
    })
}

/// Asks for a block in each of two arenas under a hard limit that has room for one.
fn contest(size: usize, arenas: fn(&Arena) -> [Arena; 2]) {
    model(2, move || {
        let capped = Arena::builder("capped").hard_limit(size + size / 2).build().unwrap();
        let [a, b] = rivals(arenas(&capped).each_ref());
        let (mut first, mut second) = (None, None);
        race([a.task(|| first = try_alloc(size)), b.task(|| second = try_alloc(size))]);
        assert!(first.is_none() || second.is_none(), "both were granted");
        assert!(first.is_some() || second.is_some(), "both were refused");
        sometimes("the first won", first.is_some());
        sometimes("the second won", second.is_some());
        assert_eq!(capped.total_stats().live_blocks, 1);
    });
}

#[test]
fn one_of_two_small_blocks_fits_a_hard_limit() {
    contest(20 << 10, |capped| [capped.clone(), capped.clone()]);
}

#[test]
fn one_of_two_large_blocks_fits_the_hard_limit_of_a_parent() {
    contest(LARGE, |capped| [capped.child("first"), capped.child("second")]);
}

/// One thread's bin is full, with nearly all that the limit allows. It frees one more block, and so
/// flushes some into either shard, while the other asks for as much as the bin held.
#[test]
fn cached_blocks_neither_cause_a_refusal_nor_pass_a_soft_limit() {
    const BINFUL: usize = 4;
    const LIMIT: usize = (BINFUL + 1) * CACHED + CACHED / 2;
    for makers_shard in [0, 1] {
        model(1, move || {
            let arena = Arena::builder("hoarded").limit(LIMIT).hard_limit(LIMIT).build().unwrap();
            let threads = rivals([&arena, &arena]);
            let [hoarder, asker] = &threads;
            let (hoard, last) = threads[makers_shard].run(|| ([CACHED; BINFUL].map(alloc), alloc(CACHED)));
            let before = hoarder.run(cached);
            hoarder.run(|| hoard.map(Block::free));
            assert_eq!(hoarder.run(cached), before + BINFUL, "the blocks were not cached");
            let ask = || assert!(try_alloc(BINFUL * CACHED).is_some(), "cached blocks caused a refusal");
            race([hoarder.task(|| last.free()), asker.task(ask)]);
            assert!(arena.check_limit().is_ok(), "cached blocks passed the limit");
            assert_owns_all(&arena);
        });
    }
}

#[test]
fn two_blocks_that_pass_a_soft_limit_together_are_granted_and_noted() {
    model(2, || {
        let arena = soft_limited(LARGE + LARGE / 2);
        let [a, b] = rivals([&arena, &arena]);
        race([a.task(|| alloc(LARGE)), b.task(|| alloc(LARGE))]);
        assert!(arena.check_limit().is_err(), "the limit was passed unnoticed");
        assert_owns_all(&arena);
    });
}

/// Either the charge meets the ceiling that has come back, or the clearing sees the charge.
#[test]
fn a_soft_limit_that_is_passed_while_it_is_cleared_stays_passed() {
    model(3, || {
        let arena = soft_limited(LARGE / 2);
        let (user, clearer) = (Thread::inside(&arena, 0), Thread::new());
        user.run(|| alloc(LARGE).free());
        race([user.task(|| alloc(LARGE)), clearer.task(|| arena.clear_limit_exceeded())]);
        assert!(arena.check_limit().is_err(), "the limit was passed unnoticed");
    });
}
