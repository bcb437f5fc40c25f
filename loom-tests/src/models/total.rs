//! The figures of a subtree are taken, an arena at a time, while one of its arenas dies.
//!
//! | Model | A fault that makes it fail |
//! |---|---|
//! | Both | `destroy` skips `note_merge` |

use super::{Arena, Thread, alloc, assert_owns, model, race, request, unrecyclable};

const SIZE: usize = 64;

/// Each of the three arenas has a block. The one that dies may do so before its turn, while the total holds it
/// or after its turn, and its successor may be made meanwhile.
fn against_total(child: fn(&Arena) -> Arena) {
    for dying in [0, 1] {
        model(3, move || {
            let (counter, dropper) = (Thread::on_shard(0), Thread::seasoned(1));
            let parent = Arena::new("parent");
            let mut children = dropper.run(|| vec![child(&parent), child(&parent)]);
            let fill = |arena: &Arena| dropper.run(|| arena.scope(|| alloc(SIZE)));
            let blocks = [&parent, &children[dying], &children[1 - dying]].map(fill);
            let (arena, mut next) = (children.remove(dying), None);
            let replace = || {
                drop(arena);
                next = Some(child(&parent));
            };
            let count = || assert_eq!(parent.total_stats().live_blocks, 3);
            race([counter.task(count), dropper.task(replace)]);
            count();
            assert_owns(&parent, &blocks[..2]);
        });
    }
}

#[test]
fn a_total_counts_the_block_of_a_child_that_merges_once() {
    against_total(unrecyclable);
}

#[test]
fn a_total_counts_the_block_of_a_child_that_is_recycled_once() {
    against_total(request);
}
