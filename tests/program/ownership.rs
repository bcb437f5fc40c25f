//! Frees and reallocs go to the arena that owns the block.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::sync::Barrier;
use std::thread;

use grove_alloc::Arena;

use crate::common::{Block, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, live, on_another_thread, total};

/// Runs `act` on a block of each kind, under each arena that could be current, on the allocating
/// thread and on another. Then only the owner may hold anything: what `act` left.
fn from_everywhere(act: fn(&mut Option<Block>)) {
    let parent = Arena::new("parent");
    let owner = parent.child("owner");
    let others = [parent.clone(), parent.child("sibling"), owner.child("child")];
    for current in others.iter().chain([&owner, &Arena::root()]) {
        for (size, is_remote) in SIZE_OF_EACH_KIND.into_iter().flat_map(|size| [(size, false), (size, true)]) {
            let mut block = Some(owner.scope(|| Block::new(size)));
            let mut run = || current.scope(|| act(&mut block));
            if is_remote {
                on_another_thread(run)
            } else {
                run()
            }
            assert_eq!(live(&owner), total(&block), "{size} bytes under {current:?}");
            assert!(others.iter().all(|other| live(other) == (0, 0)), "{size} bytes under {current:?}");
        }
    }
    assert_heap_is_sound();
}

#[test]
fn a_free_goes_to_the_owner_from_any_thread_and_arena() {
    from_everywhere(|block| *block = None);
}

#[test]
fn a_block_that_grows_stays_with_its_owner_from_any_thread_and_arena() {
    from_everywhere(|block| block.iter_mut().for_each(|block| block.resize(3 * block.size())));
}

#[test]
fn a_block_that_shrinks_stays_with_its_owner_from_any_thread_and_arena() {
    from_everywhere(|block| block.iter_mut().for_each(|block| block.resize(block.size() / 4)));
}

#[test]
fn a_vector_of_the_root_stays_there_when_it_grows_inside_an_arena() {
    let (arena, mut numbers) = (Arena::new("visitor"), vec![0u32]);
    arena.scope(|| (1..200_000).for_each(|number| black_box(&mut numbers).push(number)));
    assert_eq!(arena.stats().peak_bytes, 0);
    assert!(numbers.into_iter().eq(0..200_000));
}

#[test]
fn plain_collections_land_in_the_current_arena() {
    let arena = Arena::new("index");
    let index: BTreeMap<_, _> = arena.scope(|| (0..1000).map(|key| (key.to_string(), Box::new(key))).collect());
    assert!(live(&arena).0 > 2000);
    assert_eq!(*index["512"], 512);
    on_another_thread(|| drop(black_box(index)));
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn many_threads_inside_one_arena_are_counted_exactly() {
    const THREADS: usize = 20;
    let (arena, all_inside) = (&Arena::new("crowded"), &Barrier::new(THREADS));
    let work = move |size: usize| {
        let _inside = arena.enter();
        all_inside.wait();
        let mut blocks = Arena::root().scope(|| blocks_in(arena, 600, size));
        blocks.truncate(200);
        blocks
    };
    let blocks: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (1..=THREADS).map(|index| scope.spawn(move || work(40 * index))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(live(arena), total(&blocks));
    drop(blocks);
    assert_eq!(live(arena), (0, 0));
    assert_heap_is_sound();
}
