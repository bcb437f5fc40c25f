//! A kernel that refuses to unmap or to purge.
//!
//! This binary defines `munmap` and `madvise` itself, so Grove's calls come here.

use std::ffi::{c_int, c_long, c_void};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use grove_alloc::trim;

use super::probe::{address_space, assert_resident_at_most, resident, threads, wait_until};
use super::{BURST, NEVER, SHORT, SLACK, burst, filled, with_delay};
use crate::common::{Block, KIB, MIB, SPAN_MAX, assert_heap_is_sound, layout};

struct Call {
    refusing: AtomicBool,
    refused: AtomicUsize,
}

static MUNMAP: Call = Call::new();
static MADVISE: Call = Call::new();

impl Call {
    const fn new() -> Call {
        Call { refusing: AtomicBool::new(false), refused: AtomicUsize::new(0) }
    }

    fn answer(&self, call: impl FnOnce() -> c_long) -> c_int {
        if !self.refusing.load(Relaxed) {
            return call() as c_int;
        }
        self.refused.fetch_add(1, Relaxed);
        // SAFETY: it points at this thread's `errno`.
        unsafe { *libc::__errno_location() = libc::ENOMEM };
        -1
    }

    fn refused_during(&self, body: impl FnOnce()) {
        self.refusing.store(true, Relaxed);
        body();
        self.refusing.store(false, Relaxed);
        assert_ne!(self.refused.swap(0, Relaxed), 0, "the call was never made");
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn munmap(addr: *mut c_void, len: usize) -> c_int {
    // SAFETY: the caller's promise.
    MUNMAP.answer(|| unsafe { libc::syscall(libc::SYS_munmap, addr, len) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn madvise(addr: *mut c_void, len: usize, advice: c_int) -> c_int {
    // SAFETY: the caller's promise.
    MADVISE.answer(|| unsafe { libc::syscall(libc::SYS_madvise, addr, len, advice) })
}

/// Dirties memory of every kind and trims it, again and again. It must be reused, and be zero.
fn cycle_through_trims() {
    let mut after_first = None;
    for _ in 0..6 {
        let zeroed = |size| (0..2 * SPAN_MAX / size).map(|_| Block::zeroed(layout(size, 1))).collect::<Vec<_>>();
        drop([8 * KIB, MIB, 2 * SPAN_MAX].map(zeroed));
        trim();
        assert_heap_is_sound();
        // The longest block may find its first place cut in two, once.
        assert!(address_space() <= *after_first.get_or_insert(address_space()) + 2 * SPAN_MAX + SLACK);
    }
}

/// After the kernel has relented, the same memory can be used, freed and given back.
fn assert_recovers(resident_before: usize, mapped_before: usize) {
    cycle_through_trims();
    assert_resident_at_most(resident_before + SLACK);
    // One of the allocator's own records may have come to lie behind the longest block.
    assert!(address_space() <= mapped_before + 2 * SPAN_MAX + SLACK);
}

/// Maps a segment and keeps it, since padding that cannot be cut off a new one stays mapped.
fn pin_segments() -> Vec<Block> {
    let mut blocks: Vec<_> = (0..6 * SPAN_MAX / MIB).map(|_| Block::new(MIB)).collect();
    blocks.retain(|block| block.addr() % (4 * SPAN_MAX) < MIB);
    trim();
    blocks
}

#[test]
fn what_cannot_be_unmapped_is_purged_and_reused() {
    with_delay(NEVER, || {
        let _pins = pin_segments();
        let before = (resident(), address_space());
        MUNMAP.refused_during(|| {
            cycle_through_trims();
            assert_resident_at_most(before.0 + SLACK);
        });
        assert_recovers(before.0, before.1);
    });
}

#[test]
fn a_segment_that_cannot_be_unmapped_goes_later() {
    with_delay(NEVER, || {
        let mapped = address_space();
        drop(filled(BURST, MIB));
        MUNMAP.refused_during(|| assert!(trim() >= BURST - MIB));
        assert_heap_is_sound();
        trim();
        assert!(address_space() <= mapped + SLACK);
    });
}

#[test]
fn what_can_be_neither_purged_nor_unmapped_is_reused_and_cleared() {
    with_delay(NEVER, || {
        let _pins = pin_segments();
        let before = (resident(), address_space());
        MUNMAP.refused_during(|| {
            MADVISE.refused_during(|| {
                cycle_through_trims();
                burst();
                assert_eq!(trim(), 0);
            });
        });
        burst();
        assert_recovers(before.0, before.1);
    });
}

#[test]
fn the_helper_gives_up_on_memory_that_cannot_be_purged() {
    with_delay(SHORT, || {
        let alone = threads();
        MADVISE.refused_during(|| {
            let mut blocks = filled(BURST, KIB);
            blocks.retain(|block| block.as_ptr().addr() % (128 * KIB) == 0);
            wait_until("the helper has tried and exited", || MADVISE.refused.load(Relaxed) > 9 && threads() == alone);
            assert!(blocks.iter().flatten().all(|&byte| byte == 0xa5));
        });
        assert_heap_is_sound();
    });
}

#[test]
fn zeroed_blocks_are_zero_after_a_purge_of_locked_memory() {
    with_delay(NEVER, || {
        for size in [8 * KIB, 100 * KIB, MIB, SPAN_MAX + MIB] {
            let count = (2 * MIB).div_ceil(size);
            let blocks = filled(count * size, size);
            // A little of it, so that any user may, and so that a purge fails half way.
            let locked = blocks[count / 2][size / 2..].as_ptr();
            // SAFETY: locking changes no contents.
            assert_eq!(unsafe { libc::mlock(locked.cast(), 1) }, 0);
            drop(blocks);
            trim();
            let zeroed: Vec<_> = (0..4 * count).map(|_| Block::zeroed(layout(size, 1))).collect();
            let is_reused = zeroed.iter().any(|block| locked.addr().wrapping_sub(block.addr()) < block.rounded());
            // It may have been unmapped, above all where segments are short.
            let may_be_gone = size >= if usize::BITS < 64 { 100 * KIB } else { MIB };
            assert!(is_reused || may_be_gone, "the locked page of a {size}-byte block was not handed out again");
            assert_heap_is_sound();
        }
    });
}
