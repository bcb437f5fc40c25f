//! Scopes within a region.

use grove_alloc::Region;

use crate::common::{KIB, live};
use crate::{Log, panic_of, region_in_new_arena};

#[test]
fn a_scope_gives_back_all_that_it_took() {
    let region = Region::new();
    let kept = region.alloc_str("kept");
    let before = region.stats();
    let places = [(); 2].map(|()| region.scope(|scratch| scratch.alloc_str(kept).as_ptr()));
    assert_eq!((places[0], region.stats(), &*kept), (places[1], before, "kept"));
}

#[test]
fn the_chunks_that_a_scope_opened_serve_later_scopes() {
    let (region, arena) = region_in_new_arena();
    let work = || region.scope(|outer| outer.scope(|inner| (0..2000).for_each(|_| _ = inner.alloc([0u8; 64]))));
    work();
    let held = live(&arena);
    (0..10).for_each(|_| work());
    assert_eq!((live(&arena), region.stats().held_bytes, region.stats().used_bytes), (held, held.1, 0));
}

#[test]
fn a_panic_rewinds_each_scope_and_runs_its_destructors() {
    let (region, log) = (Region::new(), Log::default());
    let kept = region.alloc_owned(log.value(0));
    let before = region.stats();
    let message = panic_of(|| {
        region.scope(|function| {
            function.alloc_owned(log.value(1));
            function.scope(|statement| {
                statement.alloc_owned(log.value(2));
                panic!("a bad statement")
            })
        })
    });
    assert_eq!((&*message, log.take(), region.stats(), kept.0), ("a bad statement", vec![2, 1], before, 0));
}

#[test]
fn what_is_copied_up_outlives_the_scope_and_costs_little_more_than_its_size() {
    let region = Region::new();
    let copy_up = |n| region.scope(|scratch| &*region.alloc_slice_copy(scratch.alloc_slice_fill(75, n)));
    let kept = Vec::from_iter((0..1000u32).map(copy_up));
    assert!(kept.iter().zip(0..).all(|(slice, n)| *slice == [n; 75]));
    assert_eq!(region.stats().used_bytes, 300_000);
    assert!(region.stats().held_bytes < 2 * 300_000, "{region:?}");
}

#[test]
fn a_value_is_contained_only_by_the_scope_that_made_it() {
    let region = Region::new();
    let outer = region.alloc(1) as *const i32;
    let inner = region.scope(|scratch| {
        let inner = scratch.alloc(2) as *const i32;
        assert_eq!(
            [outer, inner].map(|ptr| (region.contains(ptr), scratch.contains(ptr))),
            [(true, false), (false, true)]
        );
        inner
    });
    assert!(!region.contains(inner));
}

#[test]
fn deep_nesting_takes_little_for_each_level() {
    fn nest(region: &Region, levels: u32, deepest: &mut dyn FnMut()) {
        region.scope(|scope| {
            let (own, up) = (scope.alloc(levels), region.alloc(levels));
            if levels == 0 {
                deepest()
            } else {
                nest(scope, levels - 1, deepest)
            }
            assert_eq!((*own, *up), (levels, levels));
        });
    }
    let (region, arena) = region_in_new_arena();
    nest(&region, 300, &mut || assert!(live(&arena).1 < 100 * KIB));
}
