//! Life under `RLIMIT_AS`, which emulators ignore.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::CStr;
use std::hint::black_box;
use std::os::unix::process::CommandExt;
use std::{iter, ptr};

use grove_alloc::{FailureCause, Grove, last_failure, trim};

use super::probe::{address_space, field, is_emulated, is_purged_to, resident, threads, wait_until};
use super::{NEVER, SHORT, SLACK, filled, with_delay};
use crate::common::{Block, KIB, MIB, SPAN_MAX, assert_heap_is_sound, child_command, layout};

/// Sets the soft limit, and gives the old one.
fn set_cap(bytes: usize) -> usize {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls get a valid limit.
    unsafe {
        assert_eq!(libc::getrlimit(libc::RLIMIT_AS, &mut limit), 0);
        assert_eq!(libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: bytes as _, ..limit }), 0);
    }
    limit.rlim_cur as usize
}

/// Allocates until it fails, frees everything, and gives the number of blocks.
fn fill(allocator: &dyn GlobalAlloc, layout: Layout) -> usize {
    let (mut last, mut count) = (ptr::null_mut::<u8>(), 0);
    // SAFETY: each block is aligned for the link to the one before, and is freed once.
    unsafe {
        while let Some(block) = ptr::NonNull::new(black_box(allocator.alloc(layout))) {
            block.cast().write(last);
            (last, count) = (block.as_ptr(), count + 1);
        }
        while !last.is_null() {
            let before = last.cast::<*mut u8>().read();
            allocator.dealloc(last, layout);
            last = before;
        }
    }
    count
}

/// With `GROVE_TEST_FILL` set to an allocator and block sizes, fills the address space with each
/// size in turn, prints the counts and exits. That happens before `main`, because the harness's
/// threads would give glibc a reserve of 64 MiB, and its allocations would give Grove a segment.
#[used]
#[unsafe(link_section = ".init_array")]
static FILL_IF_ASKED: extern "C" fn() = {
    extern "C" fn run() {
        // SAFETY: no other thread exists, and the result is null or a C string.
        let order = unsafe { libc::getenv(c"GROVE_TEST_FILL".as_ptr()).as_ref().map(|text| CStr::from_ptr(text)) };
        let Some(mut words) = order.map(|order| order.to_str().unwrap().split(' ')) else { return };
        let allocator: &dyn GlobalAlloc = if words.next() == Some("Grove") { &Grove } else { &System };
        words.for_each(|size| eprintln!("{}", fill(allocator, layout(size.parse().unwrap(), 8))));
        if let Some(failure) = last_failure() {
            assert!(matches!(failure.cause, FailureCause::OutOfMemory));
            assert_heap_is_sound();
        }
        // SAFETY: it takes no pointers.
        unsafe { libc::_exit(0) }
    }
    run
};

/// How many blocks of each size in turn a new process gets under `cap`.
fn counts(allocator: &str, cap: usize, sizes: &[usize]) -> Vec<usize> {
    let order: Vec<_> = iter::once(allocator.into()).chain(sizes.iter().map(usize::to_string)).collect();
    let mut command = child_command();
    command.env("GROVE_TEST_FILL", order.join(" ")).env("GROVE_HUGE_PAGES", "off");
    let capped = move || {
        set_cap(cap);
        Ok(())
    };
    // SAFETY: the closure makes only system calls.
    let output = unsafe { command.pre_exec(capped) }.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{order:?} under {cap} ended with {}:\n{stderr}", output.status);
    stderr.lines().map(|count| count.parse().unwrap()).collect()
}

/// Asserts that Grove gets 85% of what `System` gets: fresh for the first size, and for the others
/// after the failure before.
fn assert_fair_share(cap: usize, sizes: &[usize]) {
    if is_emulated() {
        return;
    }
    let got = counts("Grove", cap, sizes);
    assert_eq!(got.len(), sizes.len());
    for (size, grove) in sizes.iter().zip(got) {
        let system = counts("System", cap, &[*size])[0];
        let line = format!("{} MiB, {size} B: {grove} of {system}, {}%", cap / MIB, 100 * grove / system);
        println!("{line}");
        assert!(100 * grove >= 85 * system, "{line}");
    }
}

/// The sizes just above a class border lose most to rounding.
const SIZES: [usize; 13] = [
    KIB + 1,
    4 * KIB + 1,
    5 * KIB + 1,
    16 * KIB + 1,
    32 * KIB + 1,
    128 * KIB + 1,
    256 * KIB + 1,
    MIB + 1,
    5 * MIB,
    13 * MIB,
    16 * MIB,
    16 * MIB + 1,
    40 * MIB,
];

#[test]
fn tiny_blocks_get_their_share_of_a_small_cap() {
    assert_fair_share(64 * MIB, &[16]);
}

#[test]
fn blocks_of_each_size_get_their_share_of_a_small_cap_and_again_after_failing() {
    for size in [129, 513].into_iter().chain(SIZES) {
        assert_fair_share(64 * MIB, &[size, size]);
    }
}

#[test]
fn the_space_that_one_size_has_filled_and_freed_serves_any_other() {
    for cap in [64 * MIB, 200 * MIB] {
        assert_fair_share(cap, &[KIB + 1, 40 * MIB, 4 * KIB + 1, 13 * MIB, 32 * KIB + 1, 5 * MIB, 16 * MIB]);
    }
}

#[test]
fn large_blocks_get_their_share_of_large_caps() {
    for cap in [500 * MIB, 3000 * MIB] {
        SIZES[5..].iter().for_each(|&size| assert_fair_share(cap, &[size, size]));
    }
}

#[test]
#[ignore = "slow; it prints the table of shares"]
fn blocks_of_every_size_get_their_share_of_every_cap() {
    for cap in [64, 100, 256, 1024, 4096] {
        for size in [16, 24, 129, 257, 513, 2049, 8193, 64 * KIB + 1].into_iter().chain(SIZES) {
            assert_fair_share(cap * MIB, &[size, size]);
        }
    }
}

#[test]
fn a_mapping_that_cannot_grow_under_the_cap_is_intact_and_can_be_freed() {
    if is_emulated() {
        return;
    }
    with_delay(NEVER, || {
        // The tail stays idle right behind the block, but is too short for the growth.
        let mut block = Block::new(3 * SPAN_MAX);
        block.resize(2 * SPAN_MAX);
        let old = set_cap(MIB);
        let grown = block.try_resize(6 * SPAN_MAX);
        set_cap(old);
        assert!(!grown);
        assert_heap_is_sound();
        drop(block);
        trim();
        assert_heap_is_sound();
    });
}

/// This is what `RLIMIT_DATA` counts, and what `mlockall` brings into memory.
#[test]
fn writable_mappings_stay_close_to_what_is_live() {
    if is_emulated() {
        return;
    }
    with_delay(NEVER, || {
        let data = || field("/proc/self/status", "VmData:", |kib| kib.parse::<usize>().ok()).unwrap() * KIB;
        let (before, mut kept) = (data(), Vec::new());
        for size in [256, 20 * KIB, 600 * KIB].repeat(6) {
            kept.push(filled(6 * MIB, size));
            // With 32 bits, the heap grows by whole segments.
            let step = if usize::BITS < 64 { 12 * MIB } else { 4 * MIB };
            assert!(data() <= before + kept.len() * 15 * MIB / 2 + step, "{} MiB", (data() - before) / MIB);
        }
    });
}

#[test]
fn slow_paths_give_memory_back_when_there_is_no_room_for_the_helper() {
    if is_emulated() {
        return;
    }
    with_delay(SHORT, || {
        let (before, alone) = (resident(), threads());
        let mut blocks = filled(super::BURST, MIB);
        let _pin = blocks.pop();
        let old = set_cap(address_space() / 2);
        drop(blocks);
        wait_until("slow paths have purged", || {
            super::helper::slow_path();
            assert_eq!(threads(), alone);
            is_purged_to(before + SLACK)
        });
        set_cap(old);
    });
}

#[test]
fn the_heap_grows_past_a_block_that_the_program_has_protected() {
    with_delay(NEVER, || {
        let page = super::probe::page_size();
        // One of them ends where the mapping does. They are never freed.
        for _ in 0..12 * MIB / page {
            let (block, _) = Block::alloc(layout(page, page.max(8 * KIB))).into_raw();
            let (next, _) = Block::alloc(layout(2 * page, page.max(8 * KIB))).into_raw();
            // SAFETY: the pages are those of blocks that are not used again.
            unsafe {
                assert_eq!(libc::mprotect(block.cast(), page, libc::PROT_NONE), 0);
                assert_eq!(libc::mprotect(next.cast(), 2 * page, libc::PROT_NONE), 0);
            }
        }
        assert_heap_is_sound();
    });
}
