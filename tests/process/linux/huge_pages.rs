//! What the kernel is told about transparent huge pages.

use std::fs;
use std::path::Path;

use grove_alloc::{settings, trim};

use super::probe::{is_emulated, range_of};
use super::{BURST, NEVER, filled, roomy, with_delay};
use crate::common::{KIB, MIB, SPAN_MAX};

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

fn share_wanted(blocks: &[Vec<u8>]) -> f64 {
    let sample: Vec<_> = blocks.iter().step_by(blocks.len().div_ceil(32)).collect();
    sample.iter().filter(|block| are_wanted_at(block.as_ptr().addr() + block.capacity() / 2)).count() as f64
        / sample.len() as f64
}

#[test]
fn a_small_heap_has_no_huge_pages() {
    with_huge_pages(|| assert_eq!(share_wanted(&filled(512 * KIB, KIB)), 0.0));
}

#[test]
fn blocks_that_are_filled_get_huge_pages_unless_they_are_off() {
    with_huge_pages(|| {
        let mut kept = Vec::new();
        for size in [KIB, 20 * KIB, 200 * KIB, 3 * MIB, 2 * SPAN_MAX] {
            for is_on in [true, false] {
                settings::set_huge_pages(is_on);
                let blocks = filled(2 * BURST, size);
                // Only the latest keep the advice.
                let share = share_wanted(&blocks[blocks.len() / 2..]);
                assert!(if is_on { share > 0.6 } else { share == 0.0 }, "{share} of {size}-byte blocks");
                kept.push(blocks);
            }
        }
    });
}

#[test]
fn blocks_that_are_barely_written_get_none() {
    with_huge_pages(|| {
        let _dense = filled(8 * MIB, KIB);
        let blocks = [20 * KIB, 200 * KIB, 3 * MIB].map(|size| roomy(2 * BURST, size));
        assert_eq!(blocks.each_ref().map(|blocks| share_wanted(blocks)), [0.0; 3]);
    });
}

/// Otherwise `khugepaged` would fill the holes again.
#[test]
fn no_advice_is_left_where_pages_have_been_purged() {
    with_huge_pages(|| {
        for size in [KIB, 100 * KIB] {
            let mut blocks = filled(BURST, size);
            assert!(share_wanted(&blocks) > 0.3);
            let mut index = 0..;
            blocks.retain(|_| index.next().is_some_and(|index| index % (300 * KIB / size) == 0));
            trim();
            let _later = filled(2 * MIB, 256 * KIB);
            assert_eq!(share_wanted(&blocks), 0.0);
        }
    });
}
