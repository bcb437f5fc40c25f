//! What the kernel is told about transparent huge pages.

use std::fs;
use std::path::Path;

use grove_alloc::{settings, trim};

use super::probe::{is_emulated, range_of};
use super::{NEVER, filled, with_delay};
use crate::common::{Block, KIB, MIB, SPAN_MAX};

/// Whether huge pages have been asked for in the mapping around `addr`.
fn are_wanted_at(addr: usize) -> bool {
    let maps = fs::read_to_string("/proc/self/smaps").unwrap();
    let mut entry = maps.lines().skip_while(|line| range_of(line).is_none_or(|range| !range.contains(&addr)));
    entry.find(|line| line.starts_with("VmFlags:")).unwrap().contains(" hg")
}

/// Runs `body` if the advice can be seen here.
fn with_huge_pages(body: impl FnOnce()) {
    if Path::new("/sys/kernel/mm/transparent_hugepage").exists() && !is_emulated() {
        with_delay(NEVER, || {
            settings::set_huge_pages(true);
            body();
        });
    }
}

#[test]
fn huge_pages_are_asked_for_once_the_heap_has_grown_unless_they_are_off() {
    with_huge_pages(|| {
        let blocks = filled(8 * MIB, KIB);
        let wanted = [blocks.first(), blocks.last()].map(|block| are_wanted_at(block.unwrap().as_ptr().addr()));
        assert_eq!(wanted, [false, true]);

        let with = Block::new(2 * SPAN_MAX);
        settings::set_huge_pages(false);
        let without = Block::new(2 * SPAN_MAX);
        assert_eq!([with.addr(), without.addr()].map(are_wanted_at), [true, false]);
    });
}

#[test]
fn a_purged_segment_has_no_huge_pages_until_it_fills_again() {
    with_huge_pages(|| {
        let kept = filled(8 * MIB, KIB).pop().unwrap();
        trim();
        assert!(!are_wanted_at(kept.as_ptr().addr()));
        let _blocks = filled(12 * MIB, KIB);
        assert!(are_wanted_at(kept.as_ptr().addr()));
    });
}
