//! The last handle of an arena is dropped while other threads use its blocks, or drop its relatives.

use super::{
    Arena, Block, LARGE, Thread, alloc, alloc_aligned, assert_owns, assert_owns_all, is_recycled, model, race,
    unrecyclable,
};
use crate::engine::class::{HUGE_STEP, LARGE_MAX};

const SMALL: usize = 64;

/// Gives a child of `parent` the blocks from `fill`, and races its merge against `act` on the first, by a
/// thread that is inside the parent. All that is left must end up in the parent.
fn against_merge<R: 'static>(parent: fn() -> Arena, fill: fn() -> Vec<Block>, act: fn(Block) -> R) {
    for users_shard in [0, 1] {
        model(2, move || {
            let (dropper, user) = (Thread::on_shard(0), Thread::on_shard(users_shard));
            let parent = dropper.run(parent);
            let child = dropper.run(|| unrecyclable(&parent));
            let mut blocks = dropper.run(|| child.scope(fill));
            user.run(|| parent.clone().swap_current());
            user.run(|| alloc(SMALL).free());
            assert_owns(&child, &blocks);
            // The next arena gets the dead one's record, so a late use of that goes astray.
            let mut next = None;
            let replace = || {
                drop(child);
                next = Some(unrecyclable(&Arena::root()));
            };
            race([dropper.task(replace), user.task(|| act(blocks.remove(0)))]);
            assert!(!is_recycled(&next.unwrap()), "the child was parked");
            assert_owns_all(&parent);
        });
    }
}

fn branch() -> Arena {
    Arena::new("parent")
}

/// The merge may find the arena empty, and wipe it instead.
#[test]
fn the_only_block_is_freed() {
    against_merge(Arena::root, || vec![alloc(SMALL)], Block::free);
}

/// The free may see the parent's tag, and cache the block before the merge is over.
#[test]
fn one_of_two_blocks_is_freed_and_its_place_reused() {
    against_merge(
        branch,
        || vec![alloc(SMALL), alloc(SMALL)],
        |block| {
            block.free();
            alloc(SMALL)
        },
    );
}

/// The realloc may keep the arena alive, and then has to merge it itself.
#[test]
fn a_small_block_is_moved() {
    against_merge(branch, || vec![alloc(SMALL)], |block| block.realloc(2 * SMALL));
}

#[test]
fn a_large_block_grows_in_place() {
    against_merge(branch, || vec![alloc(LARGE)], |block| block.realloc(2 * LARGE));
}

/// Its shard is unlocked meanwhile, so its heap must not be one that is about to merge. Alignment
/// makes it huge with little to copy.
#[test]
fn a_huge_block_shrinks_in_place() {
    against_merge(branch, || vec![alloc_aligned(2 * HUGE_STEP, 2 * LARGE_MAX)], |block| block.realloc(HUGE_STEP));
}

/// The arena has a heap on each shard, and may be found empty after either or both of the frees.
#[test]
fn two_threads_free_the_last_blocks() {
    model(1, || {
        let (a, b, dropper) = (Thread::on_shard(0), Thread::on_shard(1), Thread::new());
        let arena = unrecyclable(&Arena::root());
        let [of_a, of_b] = arena.scope(|| [&a, &b].map(|thread| thread.run(|| arena.scope(|| alloc(SMALL)))));
        race([dropper.task(|| drop(arena)), a.task(|| of_b.free()), b.task(|| of_a.free())]);
    });
}

/// Leaves blocks to the root until `borrower` gets one in a lent slab. Gives the host's block and
/// the guest's.
fn loan(borrower: &Arena) -> (Block, Block) {
    let left: Vec<_> = (0..9).map(|_| unrecyclable(&Arena::root()).scope(|| alloc(SMALL))).collect();
    let guests = borrower.scope(|| alloc(SMALL));
    (left.into_iter().find(|block| block.span() == guests.span()).expect("there was no loan"), guests)
}

/// A child of the root ends its loan by merging. A grandchild passes it on, with a new tag.
#[test]
fn both_sides_of_a_lent_slab_are_freed() {
    for parent in [Arena::root, branch] {
        model(1, move || {
            let dropper = Thread::on_shard(0);
            let parent = dropper.run(parent);
            let child = dropper.run(|| unrecyclable(&parent));
            let (hosts, guests) = dropper.run(|| loan(&child));
            let (outside, inside) = (Thread::on_shard(1), Thread::inside(&parent, 1));
            // With room in their caches, a free that sees the right tag takes no lock.
            [&outside, &inside].into_iter().for_each(|thread| thread.run(|| alloc(SMALL).free()));
            race([dropper.task(|| drop(child)), outside.task(|| hosts.free()), inside.task(|| guests.free())]);
            assert_owns_all(&Arena::root());
        });
    }
}

/// A child of `parent` with a block on the shard of `thread`.
fn child_with_block(parent: &Arena, thread: &Thread) -> (Arena, Block) {
    thread.run(|| {
        let child = unrecyclable(parent);
        let block = child.scope(|| alloc(SMALL));
        (child, block)
    })
}

/// Either thread may have to merge the parent, and the block changes hands twice.
#[test]
fn a_parent_and_its_child_are_dropped_while_a_block_is_freed() {
    model(1, || {
        let (a, b, freer) = (Thread::on_shard(0), Thread::on_shard(1), Thread::new());
        let (parent, _) = child_with_block(&Arena::root(), &a);
        let (child, block) = child_with_block(&parent, &b);
        b.run(|| child.scope(|| alloc(SMALL)));
        race([a.task(|| drop(parent)), b.task(|| drop(child)), freer.task(|| block.free())]);
        assert_owns_all(&Arena::root());
    });
}

#[test]
fn two_children_merge_at_once_and_the_second_takes_the_parent_along() {
    // On two shards they share no part of the tree lock, so there are far more schedules.
    for (shard, preemptions) in [(0, 3), (1, 2)] {
        model(preemptions, move || {
            let (a, b) = (Thread::on_shard(0), Thread::on_shard(shard));
            let parent = branch();
            let [(first, _), (second, _)] = [&a, &b].map(|thread| child_with_block(&parent, thread));
            drop(parent);
            race([a.task(|| drop(first)), b.task(|| drop(second))]);
            assert_owns_all(&Arena::root());
        });
    }
}
