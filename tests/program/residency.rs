//! Memory that the allocator must leave untouched.

use std::hint::black_box;

use crate::common::{KIB, MIB, isolated};

/// Runs `body` alone and with no huge pages, where one touch would bring in all its neighbours.
fn with_small_pages(body: impl FnOnce()) {
    isolated(|| {
        let (on, unused): (libc::c_ulong, libc::c_ulong) = (1, 0);
        // SAFETY: it takes no pointers, and changes only how this process is paged.
        unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, on, unused, unused, unused) };
        body();
    });
}

/// The bytes of `block` that are in memory, counting only the pages that lie wholly in it.
fn resident(block: &[u8]) -> usize {
    // SAFETY: it takes no pointers.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let block = block.get(block.as_ptr().align_offset(page)..).unwrap_or_default();
    let mut pages = vec![0u8; block.len() / page];
    if !pages.is_empty() {
        // SAFETY: `pages` has a byte for each page asked about.
        let status = unsafe { libc::mincore(block.as_ptr().cast_mut().cast(), pages.len() * page, pages.as_mut_ptr()) };
        assert_eq!(status, 0);
    }
    pages.iter().filter(|&&state| state & 1 != 0).count() * page
}

#[test]
fn alloc_zeroed_does_not_touch_fresh_memory() {
    with_small_pages(|| {
        const TOTAL: usize = 64 * MIB;
        let mut kept = Vec::new();
        for size in [8 * KIB, 32 * KIB, 128 * KIB, MIB, TOTAL] {
            let blocks: Vec<_> = (0..TOTAL / size).map(|_| black_box(vec![0u8; size])).collect();
            let touched: usize = blocks.iter().map(|block| resident(block)).sum();
            // The first few may land where the harness has been.
            assert!(touched <= TOTAL / 64, "{touched} bytes of {size}-byte blocks are resident");
            kept.push(blocks);
        }
    });
}

#[test]
fn a_zeroed_mapping_is_untouched_even_after_a_used_one_was_freed() {
    with_small_pages(|| {
        const SIZE: usize = 20 * MIB;
        assert_eq!(resident(&black_box(vec![1u8; SIZE])), SIZE);
        assert_eq!(resident(&black_box(vec![0u8; SIZE])), 0);
    });
}

#[test]
#[cfg_attr(feature = "debug-tracking", ignore = "a realloc copies, so that the old block can be poisoned")]
fn a_mapping_grows_and_shrinks_without_being_copied() {
    with_small_pages(|| {
        let mut block = black_box(vec![0u8; 32 * MIB]);
        block[20 * MIB] = 7;
        block.reserve_exact(200 * MIB);
        block.shrink_to(40 * MIB);
        assert!(resident(black_box(&block)) <= 2 * MIB);
        assert_eq!(block[20 * MIB], 7);
    });
}
