//! How a region gets, uses and gives back memory.

use std::collections::HashSet;

use grove_alloc::{Arena, Region};

use crate::common::{KIB, MIB, UNIT, assert_heap_is_sound, isolated, layout, live, on_another_thread};
use crate::region_in_new_arena;

#[test]
fn a_region_stays_with_the_arena_that_was_current_when_it_was_made() {
    let (first, second) = (Arena::new("first"), Arena::new("second"));
    let region = first.scope(Region::new);
    assert_eq!((live(&first), region.arena()), ((0, 0), &first));
    second.scope(|| region.alloc(1));
    assert_eq!((live(&first), live(&second)), ((1, 512), (0, 0)));
    on_another_thread(move || drop(region));
    assert_eq!(live(&first), (0, 0));
    assert_heap_is_sound();
}

#[test]
fn chunks_double_up_to_a_mebibyte() {
    let (region, arena) = region_in_new_arena();
    let (mut sizes, mut held) = (Vec::new(), 0);
    while sizes.len() < 14 {
        region.alloc([0u8; 400]);
        let now = region.stats().held_bytes;
        sizes.extend((now > held).then_some(now - held));
        held = now;
    }
    assert_eq!(sizes, Vec::from_iter((0..14).map(|n| MIB.min(512 << n))));
    assert_eq!(live(&arena), (14, held));
}

#[test]
fn an_oversized_request_gets_its_own_chunk_and_leaves_the_current_one_in_use() {
    let (region, arena) = region_in_new_arena();
    let before = region.alloc(1u8) as *const u8;
    region.alloc_layout(layout(3 * MIB - 100, 1));
    assert_eq!(region.alloc(2u8) as *const u8, before.wrapping_add(1));
    assert_eq!(live(&arena), (2, 512 + 3 * MIB));
}

#[test]
fn a_tail_serves_small_requests_before_a_new_chunk_does() {
    let (region, arena) = region_in_new_arena();
    let tail = region.alloc([0u8; 200]).as_ptr_range().end;
    region.alloc([0u8; 400]);
    let later = Vec::from_iter((0..region.stats().available_bytes).map(|_| region.alloc(0u8) as *const u8));
    assert!(later.contains(&tail));
    assert_eq!((live(&arena).0, region.stats().available_bytes), (2, 0));
}

#[test]
fn the_figures_tell_use_from_padding() {
    let region = Region::new();
    region.alloc(1u8);
    region.alloc(2u32);
    region.alloc_str("abc");
    region.alloc(3u16);
    let (stats, header) = (region.stats(), 2 * size_of::<usize>());
    assert_eq!((stats.held_bytes, stats.used_bytes, stats.padding_bytes), (512, 10, 4));
    assert_eq!((stats.overhead_bytes, stats.available_bytes), (header, 512 - 14 - header));
}

#[test]
fn a_reset_keeps_the_chunks_and_the_same_work_needs_no_more() {
    let (mut region, arena) = region_in_new_arena();
    let work = |region: &Region| (0..5000).for_each(|_| _ = region.alloc([0u64; 5]));
    work(&region);
    let held = live(&arena);
    for _ in 0..5 {
        region.reset();
        assert_eq!((live(&arena), region.stats().used_bytes, region.stats().padding_bytes), (held, 0, 0));
        work(&region);
        assert_eq!(live(&arena), held);
    }
}

#[test]
fn ever_larger_requests_do_not_pile_up_chunks() {
    let (mut region, arena) = region_in_new_arena();
    for size in (1..50).map(|n| n * 100 * KIB) {
        region.alloc_layout(layout(size, 8));
        // The last chunk and this one, each rounded up.
        assert!(live(&arena).1 < 2 * size + 64 * KIB, "{:?} for {size}", live(&arena));
        region.reset();
    }
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "freed addresses are held back")]
fn the_chunks_of_a_dropped_region_serve_the_next() {
    isolated(|| {
        let arena = Arena::new("regions");
        let cycle = |_| {
            let region = Region::new_in(&arena);
            (0..300).map(|_| region.alloc([0u8; 300]).as_ptr().addr() / UNIT).collect::<Vec<_>>()
        };
        let touched = HashSet::<usize>::from_iter((0..100).flat_map(cycle));
        let without_reuse = 100 * 300 * 300 / UNIT;
        assert!(touched.len() < without_reuse / 10, "100 regions touched {} units", touched.len());
    });
}
