//! The last handle of an arena is dropped while another thread uses one of its blocks.

use super::{Arena, Block, Thread, alloc, assert_holds, assert_owns_all, model, race};

const SMALL: usize = 64;
const LARGE: usize = 300 << 10;

/// Gives a child of `parent` blocks of `sizes`, and races its merge against `act` on the first, by a
/// thread that is inside the parent. All that is left must end up in the parent.
fn against_merge<R: 'static>(parent: fn() -> Arena, sizes: &'static [usize], act: fn(Block) -> R) {
    for users_shard in [0, 1] {
        model(2, move || {
            let (dropper, user) = (Thread::on_shard(0), Thread::on_shard(users_shard));
            let parent = dropper.run(parent);
            let child = dropper.run(|| parent.child("dying"));
            let mut blocks: Vec<_> = dropper.run(|| child.scope(|| sizes.iter().map(|&size| alloc(size)).collect()));
            user.run(|| parent.clone().swap_current());
            user.run(|| alloc(SMALL).free());
            assert_holds(&child, sizes);
            race([dropper.task(|| drop(child)), user.task(|| act(blocks.remove(0)))]);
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
    against_merge(Arena::root, &[SMALL], Block::free);
}

/// The free may see the parent's tag, and cache the block before the merge is over.
#[test]
fn one_of_two_blocks_is_freed_and_its_place_reused() {
    against_merge(branch, &[SMALL, SMALL], |block| {
        block.free();
        alloc(SMALL)
    });
}

/// The realloc may keep the arena alive, and then has to merge it itself.
#[test]
fn a_small_block_is_moved() {
    against_merge(branch, &[SMALL], |block| block.realloc(2 * SMALL));
}

#[test]
fn a_large_block_grows_in_place() {
    against_merge(branch, &[LARGE], |block| block.realloc(2 * LARGE));
}
