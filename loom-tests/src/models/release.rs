//! An arena is released while another thread enters it, enters or drops its child, or purges.

use super::{Arena, Block, Thread, alloc, assert_owns_all, model, race, release, sometimes};
use crate::engine::page::Reach;
use crate::engine::purge::round;

const SIZE: usize = 64;

/// Leaves `arena` a live block, and cached ones that a visitor gets with no lock.
fn stock(arena: &Arena) -> Block {
    arena.scope(|| {
        alloc(SIZE).free();
        alloc(SIZE)
    })
}

fn visit(arena: &Arena) {
    arena.scope(|| [alloc(SIZE), alloc(SIZE)].map(Block::free));
}

#[test]
fn a_thread_enters_before_or_after_a_release_or_bars_it() {
    for shard in [0, 1] {
        model(4, move || {
            let (releaser, visitor) = (Thread::on_shard(0), Thread::seasoned(shard));
            let arena = Arena::new("released");
            let (blocks, mut released) = (vec![releaser.run(|| stock(&arena))], false);
            race([releaser.task(|| released = release(&arena, blocks)), visitor.task(|| visit(&arena))]);
            sometimes("the release was made", released);
            sometimes("the release was refused", !released);
            assert_owns_all(&arena);
        });
    }
}

/// A refusal by the child comes when the parent has been shut already.
#[test]
fn a_thread_enters_the_child_of_an_arena_that_is_being_released() {
    model(4, || {
        let (releaser, visitor) = (Thread::on_shard(0), Thread::seasoned(1));
        let parent = Arena::new("released");
        let child = parent.child("visited");
        let (blocks, mut released) = (releaser.run(|| vec![stock(&parent), stock(&child)]), false);
        race([releaser.task(|| released = release(&parent, blocks)), visitor.task(|| visit(&child))]);
        sometimes("the release was made", released);
        sometimes("the release was refused", !released);
        assert_eq!(parent.total_stats().live_blocks, if released { 0 } else { 2 });
        drop(child);
        assert_owns_all(&parent);
    });
}

/// The child may die while it is shut. Its blocks go whether or not they have passed to the parent.
#[test]
fn the_child_of_an_arena_that_is_being_released_is_dropped() {
    model(4, || {
        let (releaser, dropper) = (Thread::on_shard(0), Thread::on_shard(1));
        let parent = Arena::new("released");
        let child = parent.child("dying");
        let blocks = vec![releaser.run(|| stock(&parent)), dropper.run(|| stock(&child))];
        race([releaser.task(|| assert!(release(&parent, blocks))), dropper.task(|| drop(child))]);
        assert_owns_all(&parent);
    });
}

#[test]
fn the_last_thread_leaves_the_child_of_an_arena_that_is_being_released() {
    model(4, || {
        let (releaser, leaver) = (Thread::on_shard(0), Thread::on_shard(1));
        let parent = Arena::new("released");
        let child = parent.child("dying");
        let (blocks, mut released) = (vec![leaver.run(|| stock(&child))], false);
        leaver.run(|| child.swap_current());
        let leave = || {
            alloc(SIZE).free();
            Thread::exit();
        };
        race([releaser.task(|| released = release(&parent, blocks)), leaver.task(leave)]);
        sometimes("the release was made", released);
        sometimes("the release was refused", !released);
        assert_owns_all(&parent);
    });
}

/// On its way to the other shard the block is in no bin, where a release would forget it.
#[test]
fn a_round_drains_the_idle_cache_of_an_arena_that_is_being_released() {
    model(2, || {
        let (releaser, purger) = (Thread::on_shard(0), Thread::on_shard(1));
        let arena = Arena::new("released");
        let hoard = || {
            alloc(SIZE).free();
            purger.run(|| arena.scope(|| alloc(SIZE))).free();
        };
        releaser.run(|| arena.scope(hoard));
        round(Reach::Old);
        race([purger.task(|| round(Reach::Old)), releaser.task(|| assert!(release(&arena, Vec::new())))]);
        assert_owns_all(&arena);
    });
}
