//! Frees of blocks whose arena is not current. They wait in the thread's outboxes, and that may not show.

use std::{iter, thread};

use grove_alloc::{Arena, measure};

use crate::common::{Block, KIB, Rng, assert_heap_is_sound, blocks_in, live, on_another_thread, total};
use crate::support::{take_each, with_hard_limit, with_limit};

/// Enough frees to open an outbox, and to leave some blocks in it.
const BURST: usize = 40;

/// Gives the blocks that stay live.
fn free_a_burst(arena: &Arena) -> Vec<Block> {
    let mut blocks = blocks_in(arena, 3 * BURST, 64);
    blocks.truncate(2 * BURST);
    blocks
}

#[test]
fn figures_are_exact_while_the_frees_of_several_arenas_interleave() {
    for count in [1, 4, 7] {
        let mut rng = Rng::new(count);
        let fill = |arena: Arena| (take_each(&arena, (0..1500).map(|_| 1 << rng.within(4..=11))), arena);
        let mut owners: Vec<_> = (0..count).map(|_| Arena::new("owner")).map(fill).collect();
        while !owners.is_empty() {
            let index = rng.below(owners.len());
            let (blocks, arena) = &mut owners[index];
            blocks.truncate(blocks.len().saturating_sub(rng.within(1..=12)));
            if blocks.is_empty() || rng.one_in(10) {
                assert_eq!(live(arena), total(&*blocks));
            }
            owners.retain(|(blocks, _)| !blocks.is_empty());
        }
        assert_heap_is_sound();
    }
}

#[test]
fn a_thread_that_exits_gives_back_what_it_has_freed() {
    let arena = Arena::new("owner");
    for _ in 0..20 {
        let blocks = blocks_in(&arena, 1000, 1000);
        on_another_thread(|| drop(blocks));
    }
    assert_eq!(live(&arena), (0, 0));
    assert!(arena.stats().peak_bytes <= 1400 * KIB, "{:?}", arena.stats());
    assert_heap_is_sound();
}

#[test]
fn frees_on_both_sides_of_a_merge_count_to_the_right_arena() {
    let parent = Arena::new("parent");
    let mut older = Vec::new();
    for round in 0..12 {
        let child = parent.child("child");
        let mut blocks = free_a_burst(&child);
        // The arena before had the same record, and perhaps the same slabs.
        older.truncate(older.len() / 2);
        assert_eq!((live(&child), live(&parent)), (total(&blocks), total(&older)));
        blocks.truncate(round % 3 * BURST / 2);
        if round % 2 == 0 {
            drop(child)
        } else {
            on_another_thread(|| drop(child))
        }
        older.append(&mut blocks);
        assert_eq!(live(&parent), total(&older));
        assert_heap_is_sound();
    }
}

#[test]
fn a_release_takes_the_blocks_that_were_freed_from_outside() {
    let arena = Arena::new("released");
    for _ in 0..3 {
        free_a_burst(&arena).into_iter().for_each(|block| _ = block.into_raw());
        // SAFETY: its blocks have been given up.
        on_another_thread(|| unsafe { arena.release() }.unwrap());
        assert_eq!(arena.stats().reserved_bytes, 0);
        // Any block that was still in the outbox would now be freed under its new owner.
        let blocks = free_a_burst(&arena);
        assert_eq!(live(&arena), total(&blocks));
        assert_heap_is_sound();
    }
}

#[test]
fn blocks_freed_from_outside_count_toward_no_limit() {
    let (hard, soft) = (with_hard_limit("hard", 64 * KIB), with_limit("soft", 64 * KIB));
    for size in [64, KIB, 256, 64] {
        let count = 64 * KIB / size;
        assert_eq!(on_another_thread(|| take_each(&hard, iter::repeat_n(size, count + 1))).len(), count);
        drop(blocks_in(&soft, count, size));
        assert!(soft.check_limit().is_ok());
    }
}

#[test]
fn measure_counts_every_free_from_outside() {
    let arena = Arena::new("measured");
    let mut blocks = free_a_burst(&arena);
    assert_eq!(measure(|| blocks.truncate(BURST)).1.frees, BURST as u64);
    blocks.truncate(BURST / 2);
    assert_eq!(live(&arena), total(&blocks));
}

#[test]
fn frees_that_race_the_deaths_of_their_arenas_leave_nothing_behind() {
    let parent = Arena::new("parent");
    let (sender, receiver) = std::sync::mpsc::sync_channel(1);
    thread::scope(|scope| {
        scope.spawn(|| receiver.into_iter().for_each(drop));
        for _ in 0..1000 {
            let request = parent.child("request");
            sender.send(blocks_in(&request, BURST, 64)).unwrap();
            request.scope(|| drop(Block::new(64)));
        }
        drop(sender);
    });
    assert_eq!(live(&parent), (0, 0));
    assert_heap_is_sound();
}
