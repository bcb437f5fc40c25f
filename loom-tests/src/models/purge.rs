//! Free memory goes back to the OS while another thread takes it again, or frees more.

use super::{Arena, Block, LARGE, Thread, alloc, alloc_aligned, alloc_zeroed, assert_owns_all, model, race, sometimes};
use crate::engine::class::LARGE_MAX;
use crate::engine::page::backlog;
use crate::base::sync::stand_ins::os::{set_page_size, take_helper};
use crate::trim;

/// With the larger, spans and slabs share pages with their neighbours.
const PAGE_SIZES: [usize; 2] = [4 << 10, 64 << 10];

/// A dirty free span between two live blocks is purged while `act` runs, with the second of those.
/// It gives the block that it took.
fn against_span_purge(act: fn(Block) -> Block) {
    for page_size in PAGE_SIZES {
        model(2, move || {
            set_page_size(page_size);
            let (purger, user) = (Thread::new(), Thread::on_shard(0));
            let [_before, hole, after] = user.run(|| [(); 3].map(|()| alloc(LARGE).dirtied()));
            let addr = hole.addr();
            user.run(|| hole.free());
            let (mut returned, mut taken) = (0, None);
            race([purger.task(|| returned = trim()), user.task(|| taken = Some(act(after)))]);
            let (purged, reused) = (returned >= LARGE / 2, taken.is_some_and(|taken| taken.addr() == addr));
            sometimes("the span was purged and then taken", purged && reused);
            sometimes("the span was away for its purge", purged && !reused);
            assert_owns_all(&Arena::root());
        });
    }
}

#[test]
fn a_large_block_is_taken_while_its_span_is_purged() {
    against_span_purge(|_| alloc(LARGE));
}

#[test]
fn a_zeroed_block_is_zero_whether_or_not_its_span_has_been_purged() {
    against_span_purge(|_| alloc_zeroed(LARGE));
}

/// The two coalesce, and only one of them is zero.
#[test]
fn a_zeroed_block_covers_a_span_that_is_being_purged_and_its_dirty_neighbour() {
    against_span_purge(|neighbour| {
        neighbour.free();
        alloc_zeroed(2 * LARGE)
    });
}

#[test]
fn a_refill_takes_from_a_slab_whose_free_pages_are_being_purged() {
    const SIZE: usize = 2 << 10;
    model(2, || {
        let arena = Arena::new("sparse");
        let (purger, user) = (Thread::new(), Thread::inside(&arena, 0));
        let mut blocks: Vec<_> = user.run(|| (0..10).map(|_| alloc(SIZE)).collect());
        let slab = blocks.pop().unwrap().span();
        trim();
        // From outside the arena, so that they go straight to their slabs.
        blocks.into_iter().for_each(Block::free);
        let mut taken = None;
        race([purger.task(trim), user.task(|| taken = Some(alloc(SIZE)))]);
        assert!(taken.is_some_and(|taken| taken.span() == slab), "the refill used another slab");
        sometimes("pages of the slab were purged", slab.purged.get() != 0);
        assert_owns_all(&arena);
    });
}

/// Enough to start the helper. Alignment gives it a mapping of its own.
fn alloc_mapping() -> Block {
    alloc_aligned(8 << 20, 2 * LARGE_MAX)
}

#[test]
fn an_idle_mapping_is_taken_while_it_is_unmapped() {
    model(2, || {
        let (purger, user) = (Thread::new(), Thread::on_shard(0));
        user.run(|| alloc_mapping().free());
        let mut returned = 0;
        race([purger.task(|| returned = trim()), user.task(alloc_mapping)]);
        sometimes("the mapping was taken", returned < 1 << 20);
        sometimes("the mapping was unmapped", returned > 1 << 20);
        assert_owns_all(&Arena::root());
    });
}

/// The program makes no further call, so the free must reach this helper or start another.
#[test]
fn memory_that_is_freed_as_the_helper_exits_goes_back() {
    model(1, || {
        let (helper, user) = (Thread::new(), Thread::on_shard(0));
        let [first, last] = user.run(|| [alloc_mapping(), alloc_mapping()]);
        user.run(|| first.free());
        race([helper.task(take_helper().expect("no helper was started")), user.task(|| last.free())]);
        let second = take_helper();
        sometimes("a second helper was started", second.is_some());
        second.into_iter().for_each(|help| helper.run(help));
        assert!(backlog::bytes() < 1 << 20, "nobody is seeing to the free memory");
    });
}
