//! What happens when the last handle goes.

use std::sync::mpsc;
use std::thread;

use grove_alloc::Arena;

use crate::common::{Block, KIB, Rng, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, live, total};

#[test]
fn live_blocks_of_every_kind_pass_to_the_parent() {
    let parent = Arena::new("parent");
    let mut blocks = parent.child("child").scope(|| SIZE_OF_EACH_KIND.map(Block::new));
    assert_eq!(live(&parent), total(&blocks));
    assert!(parent.stats().peak_bytes >= total(&blocks).1);
    blocks.iter_mut().for_each(|block| block.resize(2 * block.size()));
    assert_eq!(live(&parent), total(&blocks));
    drop(blocks);
    assert_eq!(live(&parent), (0, 0));
    assert_heap_is_sound();
}

#[test]
fn an_arena_merges_only_when_its_handles_children_and_guards_have_all_gone() {
    for last in 0..3 {
        let parent = Arena::new("parent");
        let arena = parent.child("arena");
        let block = arena.scope(|| Block::new(100));
        let (mut child, mut guard, mut handle) = (Some(arena.child("child")), Some(arena.enter()), Some(arena));
        for turn in 1..=3 {
            assert_eq!(live(&parent), (0, 0));
            match (last + turn) % 3 {
                0 => drop(child.take()),
                1 => drop(guard.take()),
                _ => drop(handle.take()),
            }
        }
        assert_eq!(live(&parent), total([&block]));
    }
}

#[test]
fn an_arena_with_no_live_blocks_leaves_its_parent_nothing() {
    let parent = Arena::new("parent");
    parent.child("child").scope(|| drop(SIZE_OF_EACH_KIND.map(Block::new)));
    assert_eq!((live(&parent), parent.stats().reserved_bytes), ((0, 0), 0));
}

#[test]
fn a_very_long_chain_merges_without_overflowing_the_stack() {
    let top = Arena::new("top");
    let bottom = (0..20_000).fold(top.clone(), |parent, _| parent.child("link"));
    let blocks = blocks_in(&bottom, 100, 40 * KIB);
    drop(bottom);
    assert_eq!(live(&top), total(&blocks));
}

#[test]
fn a_child_with_many_spans_merges_into_a_parent_with_few() {
    for parents_blocks in [0, 10] {
        let parent = Arena::new("parent");
        let mut blocks = blocks_in(&parent, parents_blocks, 3000);
        let child = parent.child("child");
        for (count, size) in [(100, 40 * KIB), (2000, 3000), (500, 48)] {
            blocks.append(&mut blocks_in(&child, count, size));
        }
        drop(child);
        Rng::new(1).shuffle(&mut blocks);
        while !blocks.is_empty() {
            assert_eq!(live(&parent), total(&blocks));
            assert_heap_is_sound();
            parent.scope(|| blocks.truncate(blocks.len().saturating_sub(300)));
            blocks.iter_mut().take(20).for_each(|block| block.resize(block.size() + 500));
            blocks.truncate(blocks.len().saturating_sub(300));
        }
        assert_eq!(live(&parent), (0, 0));
    }
}

#[test]
fn short_arenas_that_each_leave_a_block_do_not_each_pin_a_slab() {
    for size in [40, 600] {
        let parent = Arena::new("server");
        let request = |_| {
            let [_, kept, _] = parent.child("request").scope(|| [200, size, 24].map(Block::new));
            kept
        };
        let mut kept: Vec<_> = (0..3000).map(request).collect();
        let stats = parent.stats();
        assert_eq!(live(&parent), total(&kept));
        assert!(stats.reserved_bytes < 3 * stats.live_bytes + 128 * KIB, "{stats:?}");
        assert_heap_is_sound();

        Rng::new(2).shuffle(&mut kept);
        drop(kept);
        assert_eq!((live(&parent), parent.stats().reserved_bytes), ((0, 0), 0));
    }
}

#[test]
fn frees_and_reallocs_that_race_a_merge_are_counted_once() {
    let parent = Arena::new("parent");
    let (sender, receiver) = mpsc::sync_channel::<Vec<Block>>(0);
    let receiver = thread::spawn(move || {
        let mut kept = Vec::new();
        for mut blocks in receiver {
            blocks.iter_mut().step_by(3).for_each(|block| block.resize(block.size() + block.size() / 2));
            kept.push(blocks.swap_remove(kept.len() % blocks.len()));
        }
        kept
    });
    let mut rng = Rng::new(3);
    for _ in 0..1000 {
        let child = parent.child("middle").child("racer");
        let size = *rng.weighted(&[(8, 48), (4, 700), (2, 9 * KIB), (1, 40 * KIB)]);
        sender.send(blocks_in(&child, rng.within(1..=20), size)).unwrap();
        // Moves the merge about within the other thread's work.
        (0..rng.below(2000)).for_each(|_| std::hint::spin_loop());
    }
    drop(sender);
    let kept = receiver.join().unwrap();
    assert_eq!(live(&parent), total(&kept));
    assert_heap_is_sound();
}
