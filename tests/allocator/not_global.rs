//! What the rest of the crate does under another global allocator.

#[test]
#[should_panic = "Grove is not the global allocator"]
fn measure_says_that_it_can_count_nothing() {
    grove_alloc::measure(|| vec![0u8; 100]);
}

#[test]
#[cfg(feature = "allocator-api2")]
fn a_collection_can_still_be_given_an_arena() {
    let arena = grove_alloc::Arena::new("table");
    let mut map = hashbrown::HashMap::with_hasher_in(std::hash::RandomState::new(), &arena);
    map.extend((0..100).map(|key| (key, key.to_string())));
    assert_eq!((&*map[&42], arena.stats().live_blocks), ("42", 1));
}
