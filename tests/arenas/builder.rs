//! Settings, good and bad.

use grove_alloc::{Arena, detailed_report};

use crate::common::{KIB, MIB, assert_heap_is_sound, blocks_in, live, total};
use crate::support::{entry, take_each, with_hard_limit, with_limit};

#[test]
fn a_builder_with_no_settings_makes_a_plain_child_of_the_root() {
    let arena = Arena::new("current").scope(|| Arena::builder("plain").build().unwrap());
    assert_eq!((arena.name(), arena.parent()), ("plain", Some(Arena::root())));
    assert_eq!((arena.page_size(), arena.limit(), arena.hard_limit()), (64 * KIB, None, None));
}

#[test]
fn an_arena_has_the_settings_that_it_was_built_with() {
    let parent = Arena::new("parent");
    let arena =
        Arena::builder("set").parent(&parent).page_size(8 * KIB).limit(MIB).hard_limit(2 * MIB).build().unwrap();
    assert_eq!(arena.parent(), Some(parent));
    assert_eq!((arena.page_size(), arena.limit(), arena.hard_limit()), (8 * KIB, Some(MIB), Some(2 * MIB)));
}

#[test]
fn a_builder_keeps_a_name_of_any_length_and_charges_no_arena_for_it() {
    let full = with_hard_limit("full", 0);
    for name in (1..60).map(|len| "é".repeat(len)) {
        assert_eq!(full.scope(|| Arena::builder(&name).build().unwrap()).name(), name);
    }
    assert_eq!(full.stats().peak_bytes, 0);
}

#[test]
fn children_inherit_the_page_size_and_not_the_limits() {
    let parent = Arena::builder("parent").page_size(16 * KIB).limit(MIB).hard_limit(MIB).build().unwrap();
    for child in [parent.child("child").child("grandchild"), Arena::builder("built").parent(&parent).build().unwrap()] {
        assert_eq!((child.page_size(), child.limit(), child.hard_limit()), (16 * KIB, None, None));
    }
}

#[test]
fn slabs_grow_up_to_the_page_size_and_no_further() {
    for page_size in [4 * KIB, 16 * KIB, 64 * KIB, 256 * KIB] {
        let name = format!("pages of {page_size}");
        let arena = Arena::builder(&name).page_size(page_size).build().unwrap();
        let _blocks = blocks_in(&arena, 4000, KIB);
        let class = entry(&detailed_report(), &name).detail.as_ref().unwrap().classes[0];
        let mean = class.reserved_bytes / class.slabs;
        assert!(mean > page_size / 2 && mean <= page_size, "{name}: {class:?}");
    }
}

#[test]
fn blocks_of_any_size_fit_whatever_the_page_size() {
    for page_size in [4096, 4097, 12_345, 1 << 30] {
        let arena = Arena::builder("odd").page_size(page_size).build().unwrap();
        let blocks = take_each(&arena, (1..200).map(|n| n * n * 7));
        assert_eq!((blocks.len(), live(&arena)), (199, total(&blocks)));
        assert_heap_is_sound();
    }
}

#[test]
fn a_page_size_out_of_range_is_an_error_that_names_it() {
    for bytes in [0, 1, 4095, (1 << 30) + 1, usize::MAX] {
        let error = Arena::builder("query").page_size(bytes).build().unwrap_err();
        assert_eq!((&*error.arena, error.setting, error.value), ("query", "page_size", bytes));
        let text =
            format!("arena \"query\" cannot have a page_size of {bytes} bytes: it must be from 4.0 KiB to 1.0 GiB");
        assert_eq!(error.to_string(), text);
    }
}

#[test]
fn a_limit_above_the_hard_limit_is_an_error_that_names_both() {
    let error = Arena::builder("").limit(2000).hard_limit(1000).build().unwrap_err();
    assert_eq!((&*error.arena, error.setting, error.value), ("<anonymous>", "limit", 2000));
    assert!(error.to_string().contains("hard_limit of 1000 bytes"), "{error}");
}

#[test]
fn a_bad_change_of_limits_is_an_error_and_changes_nothing() {
    let (soft, hard) = (with_limit("soft", 1000), with_hard_limit("hard", 1000));
    assert_eq!(soft.set_hard_limit(Some(999)).unwrap_err().setting, "hard_limit");
    assert_eq!(hard.set_limit(Some(1001)).unwrap_err().setting, "limit");
    assert_eq!((soft.limit(), soft.hard_limit()), (Some(1000), None));
    assert_eq!((hard.limit(), hard.hard_limit()), (None, Some(1000)));
}
