//! The last handle of an arena is dropped while another thread uses one of its blocks.

use super::{Arena, Block, Thread, alloc, alloc_aligned, assert_owns, assert_owns_all, model, race};
use crate::page::{HUGE_STEP, SPAN_MAX};

const SMALL: usize = 64;
const LARGE: usize = 300 << 10;

/// Gives a child of `parent` the blocks from `fill`, and races its merge against `act` on the first, by a
/// thread that is inside the parent. All that is left must end up in the parent.
fn against_merge<R: 'static>(parent: fn() -> Arena, fill: fn() -> Vec<Block>, act: fn(Block) -> R) {
    for users_shard in [0, 1] {
        model(2, move || {
            let (dropper, user) = (Thread::on_shard(0), Thread::on_shard(users_shard));
            let parent = dropper.run(parent);
            let child = dropper.run(|| parent.child("dying"));
            let mut blocks = dropper.run(|| child.scope(fill));
            user.run(|| parent.clone().swap_current());
            user.run(|| alloc(SMALL).free());
            assert_owns(&child, &blocks);
            // The next arena gets the dead one's record, so a late use of that goes astray.
            let mut next = None;
            let replace = || {
                drop(child);
                next = Some(Arena::new("next"));
            };
            race([dropper.task(replace), user.task(|| act(blocks.remove(0)))]);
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
    against_merge(branch, || vec![alloc_aligned(2 * HUGE_STEP, 2 * SPAN_MAX)], |block| block.realloc(HUGE_STEP));
}
