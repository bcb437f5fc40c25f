//! Collections that are given an arena as their allocator.

use std::hash::RandomState;
use std::ptr::NonNull;

use allocator_api2::alloc::Allocator;
use grove_alloc::Arena;
use hashbrown::HashMap;

use crate::common::{KIB, MIB, layout, live, on_another_thread};
use crate::support::with_hard_limit;

#[test]
fn a_hashbrown_map_grows_in_its_arena_whichever_is_current() {
    let (owner, current) = (Arena::new("owner"), Arena::new("current"));
    let mut map = HashMap::with_hasher_in(RandomState::new(), &owner);
    current.scope(|| (0..10_000u64).for_each(|key| assert_eq!(map.insert(key, key * 2), None)));
    assert!((0..10_000).all(|key| map[&key] == key * 2));
    assert_eq!((live(&owner).0, current.stats().peak_bytes), (1, 0));
    assert!(live(&owner).1 >= map.allocation_size());
    on_another_thread(|| drop(map));
    assert_eq!(live(&owner), (0, 0));
}

#[test]
fn a_map_that_owns_its_handle_keeps_the_arena_alive_and_meets_its_hard_limit() {
    let mut map = HashMap::with_hasher_in(RandomState::new(), with_hard_limit("table", MIB));
    map.insert(1u64, 1u64);
    assert!(map.try_reserve(MIB).is_err());
    assert_eq!((map[&1], live(map.allocator()).0), (1, 1));
}

#[test]
fn contents_survive_changes_of_size_and_alignment_and_empty_blocks_take_nothing() {
    let arena = Arena::new("raw");
    let steps = [(0, 8), (10, 8), (5000, 8), (6000, 8 * KIB), (MIB, 1), (100, 1), (7, 64), (0, 64)];
    let mut old = layout(0, 1);
    let mut block: NonNull<u8> = arena.allocate_zeroed(old).unwrap().cast();
    for new in steps.map(|(size, align)| layout(size, align)) {
        // SAFETY: the block is the arena's, with layout `old`, and the slice is as long as `new`.
        let bytes = unsafe {
            let grows = new.size() >= old.size();
            if grows { arena.grow_zeroed(block, old, new) } else { arena.shrink(block, old, new) }.unwrap().as_mut()
        };
        let (kept, added) = bytes.split_at(old.size().min(new.size()));
        assert!(kept.iter().all(|&byte| byte == 7) && added.iter().all(|&byte| byte == 0), "{old:?} to {new:?}");
        assert_eq!((bytes.as_ptr().addr() % new.align(), live(&arena).0), (0, new.size().min(1)));
        bytes.fill(7);
        (block, old) = (NonNull::from(bytes).cast(), new);
    }
}

#[test]
fn growing_keeps_the_contents_and_the_arena() {
    let arena = Arena::new("raw");
    let block = arena.allocate_zeroed(layout(64, 8)).unwrap().cast::<u64>();
    // SAFETY: each call is given the latest block with its layout.
    unsafe {
        block.write(42);
        let grown = arena.grow(block.cast(), layout(64, 8), layout(MIB, 8)).unwrap().cast::<u64>();
        assert_eq!((grown.read(), grown.add(7).read(), live(&arena)), (42, 0, (1, MIB)));
        arena.deallocate(grown.cast(), layout(MIB, 8));
    }
    assert_eq!(live(&arena), (0, 0));
}
