//! When values are dropped, and when they are not.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::process::Command;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use grove_alloc::{Region, RegionBox};

use crate::common::{live, on_another_thread};
use crate::{Log, panic_of, region_in_new_arena};

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn owned_values_are_dropped_once_and_newest_first() {
    let (mut region, log) = (Region::new(), Log::default());
    (0..1000).for_each(|id| _ = region.alloc_owned(log.value(id)));
    assert_eq!(log.take(), []);
    region.reset();
    assert_eq!(log.take(), Vec::from_iter((0..1000).rev()));
    region.alloc_owned(log.value(1));
    region.scope(|_| region.alloc_owned(log.value(2)));
    assert_eq!(log.take(), []);
    on_another_thread(move || drop(region));
    assert_eq!(log.take(), [2, 1]);
}

#[test]
fn owned_values_may_be_over_aligned_or_have_no_size() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    #[repr(align(256))]
    struct Aligned<T>(T);
    let (region, log) = (Region::new(), Log::default());
    region.alloc_owned(OnDrop(|| _ = DROPS.fetch_add(1, Relaxed)));
    let aligned = region.alloc_owned(Aligned(log.value(1)));
    aligned.0.0 = 2;
    assert!(std::ptr::from_mut(aligned).is_aligned());
    drop(region);
    assert_eq!((DROPS.load(Relaxed), log.take()), (1, vec![2]));
}

#[test]
fn a_panicking_destructor_stops_neither_the_others_nor_the_return_of_memory() {
    let ((mut region, arena), log) = (region_in_new_arena(), Log::default());
    let fill = |region: &Region| {
        region.alloc_owned(log.value(1));
        region.alloc_owned(OnDrop(|| panic!("in a destructor")));
        region.alloc_owned(log.value(2));
    };
    let expected = ("in a destructor".to_owned(), vec![2, 1]);
    fill(&region);
    assert_eq!((panic_of(|| region.reset()), log.take()), expected);
    let before = region.stats().used_bytes;
    assert_eq!((panic_of(|| region.scope(fill)), log.take()), expected);
    assert_eq!(region.stats().used_bytes, before);
    fill(&region);
    assert_eq!((panic_of(|| drop(region)), log.take()), expected);
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn a_destructor_may_allocate_in_the_parent_of_its_scope() {
    thread_local!(static OUTER: Region = Region::new());
    let log = Log::default();
    OUTER.with(|outer| {
        outer.alloc(0u8);
        outer.scope(|scope| {
            scope.alloc_owned(log.value(7));
            let scribble = |region: &Region| _ = region.alloc_slice_fill(2000, 0xffu8);
            scope.alloc_owned(OnDrop(move || OUTER.with(|outer| (scribble(outer), outer.scope(scribble)).0)));
        });
        assert_eq!((log.take(), outer.stats().used_bytes), (vec![7], 2001));
    });
}

#[test]
fn a_box_drops_a_value_that_borrows_and_is_not_send() {
    let (region, shared) = (Region::new(), Rc::new(Cell::new(0)));
    let (number, seen) = (region.alloc(5), shared.clone());
    drop(region.alloc_box(OnDrop(|| seen.set(*number + *region.alloc(1)))));
    assert_eq!(shared.get(), 6);
}

#[test]
fn a_value_that_leaves_its_box_is_not_dropped_by_it() {
    let (region, log) = (Region::new(), Log::default());
    let moved = RegionBox::into_inner(region.alloc_box(log.value(1)));
    assert_eq!(RegionBox::leak(region.alloc_box(log.value(2))).0, 2);
    std::mem::forget(region.alloc_box(log.value(3)));
    drop((region, moved));
    assert_eq!(log.take(), [1]);
}

#[test]
fn a_panic_drops_the_items_of_an_unfinished_slice() {
    let (region, log) = (Region::new(), Log::default());
    let make = |id| if id < 10 { log.value(id) } else { panic!("no more") };
    panic_of(|| region.alloc_slice_fill_with(20, make));
    assert_eq!(log.take(), Vec::from_iter(0..10));
    panic_of(|| region.alloc_slice_from_iter((0..20).filter(|_| true).map(make)));
    assert_eq!((log.take(), region.stats().undropped_values), (Vec::from_iter(0..10), 0));
}

#[test]
fn values_that_are_never_dropped_are_counted() {
    let (region, log) = (Region::new(), Log::default());
    for id in 0..2 {
        region.alloc(log.value(id));
    }
    region.scope(|scope| _ = scope.alloc_slice_fill_with(3, |id| log.value(id)));
    region.alloc(ManuallyDrop::new(log.value(9)));
    region.alloc("no destructor");
    assert_eq!(region.stats().undropped_values, 5);
    drop(region);
    assert_eq!(log.take(), []);
}

#[test]
fn only_a_debug_build_names_each_leaking_call_once() {
    if std::env::var_os("GROVE_TEST_RUNNER").is_some() {
        return; // The binary cannot be run directly.
    }
    let leaky = ["--exact", "destructors::values_that_are_never_dropped_are_counted"];
    let output = Command::new(std::env::current_exe().unwrap()).args(leaky).output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    let warnings = stderr.lines().filter(|line| line.contains(file!()) && line.ends_with("region::Logged"));
    assert_eq!(warnings.count(), if cfg!(debug_assertions) { 2 } else { 0 }, "{stderr}");
}
