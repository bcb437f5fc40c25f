//! The figures of the root.

use grove_alloc::Arena;

use crate::common::{Block, KIB, SIZE_OF_EACH_KIND, blocks_in, isolated, live, on_another_thread, total};

#[test]
fn blocks_that_escape_a_child_of_the_root_count_to_the_root() {
    isolated(|| {
        let arena = Arena::new("parse");
        let blocks = arena.scope(|| SIZE_OF_EACH_KIND.map(Block::new));
        assert_eq!(live(&Arena::root()), (0, 0));
        drop(arena);
        assert_eq!(live(&Arena::root()), total(&blocks));
    });
}

#[test]
fn short_threads_leave_nothing_behind() {
    isolated(|| {
        let root = Arena::root();
        for _ in 0..200 {
            on_another_thread(|| drop([24, 700, 5000, 100 * KIB].map(|size| blocks_in(&root, 8, size))));
            assert_eq!((live(&root), root.stats().reserved_bytes), ((0, 0), 0));
        }
    });
}
