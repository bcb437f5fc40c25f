//! One thread refills its cache from slabs to which another gives blocks back.

use super::{Arena, Block, Thread, alloc, assert_owns_all, cached, model, race, sometimes};

/// Few of these fill a bin, so a flush is short, and several share a slab.
const SIZE: usize = 10 << 10;

/// Fills the bin of `flusher` with blocks from `refiller`, and gives one more. Every other block
/// stays live, so that the slabs do too.
fn fill_bin(refiller: &Thread, flusher: &Thread) -> Block {
    let next = || refiller.run(|| (alloc(SIZE), alloc(SIZE)).1);
    let pass_one = || {
        let block = next();
        flusher.run(|| block.free());
        flusher.run(cached)
    };
    let mut room = 0;
    while pass_one() > room {
        room += 1;
    }
    while pass_one() < room {}
    next()
}

fn refill_against_flush(flushers_shard: usize) {
    model(5, move || {
        let (refiller, flusher) = (Thread::on_shard(0), Thread::on_shard(flushers_shard));
        let arena = Arena::new("shared");
        refiller.run(|| arena.clone().swap_current());
        flusher.run(|| arena.clone().swap_current());
        let last = fill_bin(&refiller, &flusher);
        while refiller.run(cached) > 0 {
            refiller.run(|| alloc(SIZE));
        }
        let full = flusher.run(cached);
        // Enough for several refills, which come before and after the flush and get its blocks.
        let refill = || (0..4).for_each(|_| _ = alloc(SIZE));
        race([refiller.task(refill), flusher.task(|| last.free())]);
        assert!(flusher.run(cached) < full, "there was no flush");
        assert_owns_all(&arena);
    });
}

#[test]
fn a_refill_and_a_flush_share_a_shard() {
    refill_against_flush(0);
}

#[test]
fn a_flush_reaches_into_the_shard_of_a_refill() {
    refill_against_flush(1);
}

#[test]
fn a_first_refill_races_the_flush_of_an_exiting_thread() {
    model(3, || {
        let (old, new) = (Thread::on_shard(0), Thread::on_shard(0));
        let _kept = old.run(|| alloc(64));
        old.run(|| alloc(64).free());
        race([old.task(Thread::exit), new.task(|| alloc(64))]);
    });
}

fn exit_against_stats(is_evicted: bool) {
    model(3, move || {
        let (maker, leaver) = (Thread::on_shard(0), Thread::on_shard(1));
        // Blocks this large stay in the cache of a new thread.
        let (_kept, foreign) = maker.run(|| (alloc(512), alloc(512)));
        leaver.run(|| [alloc(512), foreign].map(Block::free));
        if is_evicted {
            leaver.run(|| crate::engine::thread::fast().evict(&crate::engine::thread::fast().lock_home().0));
        }
        race([leaver.task(Thread::exit), maker.task(|| assert_eq!(Arena::root().stats().live_blocks, 1))]);
    });
}

#[test]
fn figures_are_exact_while_a_thread_exits_with_blocks_of_two_shards() {
    exit_against_stats(false);
}

#[test]
fn figures_are_exact_while_a_thread_exits_with_an_evicted_cache() {
    exit_against_stats(true);
}

#[test]
fn a_free_follows_a_slab_that_a_refill_moves_to_another_shard() {
    const SIZE: usize = 2 << 10;
    // One is enough to move the slab between a free's look at its shard and the locking of that.
    model(1, move || {
        let (freer, refiller) = (Thread::on_shard(0), Thread::on_shard(1));
        let arena = Arena::new("shared");
        // First, or it would get the primary cache, with its home on the other shard.
        refiller.run(|| arena.clone().swap_current());
        // Slabs with one live block each, and more of them than a heap keeps from others.
        let blocks: Vec<_> = freer.run(|| arena.scope(|| (0..30).map(|_| alloc(SIZE)).collect()));
        let mut kept: Vec<Block> = Vec::new();
        for block in blocks {
            if kept.iter().any(|other| other.span() == block.span()) { block.free() } else { kept.push(block) }
        }
        let (slabs, mut taken) = (kept.iter().map(Block::span).collect::<Vec<_>>(), None);
        let free_all = || kept.into_iter().rev().for_each(Block::free);
        race([freer.task(free_all), refiller.task(|| taken = Some(alloc(SIZE)))]);
        sometimes("a slab moved", taken.is_some_and(|taken| slabs.contains(&taken.span())));
        assert_owns_all(&arena);
    });
}
