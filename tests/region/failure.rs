//! Requests that cannot be met.

use grove_alloc::{AllocErrorKind, Arena, Region};

use crate::common::{KIB, MIB, aborts_with, layout, live};
use crate::{Log, panic_of, region_in_new_arena};

fn capped(bytes: usize) -> Arena {
    Arena::builder("capped").hard_limit(bytes).build().unwrap()
}

#[test]
fn an_overflowing_size_is_an_error_or_a_panic_that_names_the_arena() {
    let (region, arena) = region_in_new_arena();
    let errors = [
        region.try_alloc_slice_zeroed::<u64>(usize::MAX / 8).err(),
        region.try_alloc_slice_fill(usize::MAX, 0u16).err(),
        region.try_alloc_slice_from_iter(0..usize::MAX).err(),
        region.try_alloc_layout(layout(isize::MAX as usize, 1)).err(),
    ];
    for error in errors.map(Option::unwrap) {
        assert_eq!((error.kind(), error.arena()), (AllocErrorKind::Overflow, "regions"));
    }
    let message = panic_of(|| region.alloc_slice_zeroed::<u64>(usize::MAX));
    assert_eq!(message, r#"the size of a request in arena "regions" overflows"#);
    assert_eq!(live(&arena), (0, 0));
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_size_or_alignment_that_no_system_has_is_out_of_memory() {
    let (region, _arena) = region_in_new_arena();
    let kept = region.alloc(7);
    for impossible in [layout(1 << 60, 8), layout(1, 1 << 62), layout(isize::MAX as usize - (1 << 20), 1)] {
        let error = region.try_alloc_layout(impossible).unwrap_err();
        assert_eq!((error.kind(), error.arena()), (AllocErrorKind::OutOfMemory, "regions"));
    }
    assert_eq!((*kept, *region.alloc(8)), (7, 8));
}

#[test]
fn a_region_can_fill_the_hard_limit_of_an_ancestor_and_no_more() {
    let limited = capped(100 * KIB);
    let mut region = Region::new_in(&limited.child("inner"));
    let error = std::iter::repeat_with(|| region.try_alloc([0u64; 8]).err()).flatten().next().unwrap();
    assert_eq!((error.kind(), error.arena()), (AllocErrorKind::HardLimit, "capped"));
    assert!(error.to_string().contains("hard limit"));
    assert!(region.stats().used_bytes > 95 * KIB && limited.total_stats().live_bytes <= 100 * KIB, "{region:?}");
    region.reset();
    assert!(region.try_alloc_slice_zeroed::<u8>(80 * KIB).is_ok(), "spare chunks make way");
}

#[test]
fn a_refusal_drops_the_values_that_were_to_be_placed() {
    let (region, log) = (Region::new_in(&capped(4 * KIB)), Log::default());
    assert!(region.try_alloc((log.value(1), [0u8; 8 * KIB])).is_err());
    assert!(region.try_alloc_owned((log.value(2), [0u8; 8 * KIB])).is_err());
    assert!(region.try_alloc_box((log.value(3), [0u8; 8 * KIB])).is_err());
    assert_eq!(log.take(), [1, 2, 3]);
    let mut made = 0..;
    assert!(region.try_alloc_slice_from_iter(std::iter::from_fn(|| made.next().map(|id| log.value(id)))).is_err());
    assert_eq!((log.take().len(), region.stats().undropped_values), (made.start, 0));
}

#[test]
fn a_plain_call_aborts_at_a_hard_limit() {
    aborts_with(r#"arena "capped" refused"#, || _ = Region::new_in(&capped(MIB)).alloc_slice_zeroed::<u8>(2 * MIB));
}
