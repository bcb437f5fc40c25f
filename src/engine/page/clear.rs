//! Zeroing used memory without making more of it resident.

use core::cell::Cell;
use core::hint::black_box;

use super::{UNIT, hints};
use crate::base::os::{self, Purged};
use crate::base::raw::Addr;
use crate::base::sync::local;
use crate::engine::class::LARGE_MAX;

/// From this length on, units that are zero already are left alone.
const SCANNED: usize = 32 << 10;
/// From this one on, a range that is hardly resident is purged instead.
const SAMPLED: usize = 512 << 10;
const SAMPLES: usize = 2;

/// A block that has had faults in fewer than one of this many pages was hardly used.
const HARDLY: usize = 16;

local! {
    /// Whether this thread has asked for a zeroed block above [`LARGE_MAX`] before.
    static HAS_HAD_HUGE: Cell<bool> = Cell::new(false);
}
local! {
    /// The length of the last range that it found untouched, and its count of page faults then.
    static UNTOUCHED: Cell<(usize, usize)> = Cell::new((0, 0));
}

/// Notes that this thread has been given a zeroed block of `len` bytes that needed no clearing.
pub(super) fn note_zeroed(len: usize) {
    if len > LARGE_MAX {
        HAS_HAD_HUGE.with(|has_had| has_had.set(true));
    }
}

/// How the last holder of a range has left it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wear {
    Untouched,
    Patchy,
    Written,
}

/// # Safety
/// The unit at `addr` is the caller's, here and below.
unsafe fn is_zero(addr: Addr) -> bool {
    // SAFETY: the caller's promise. Whatever was left there, the hint makes it mere numbers.
    let words = unsafe { &*black_box(addr.ptr::<[u64; UNIT / 8]>()) };
    words[0] == 0 && words.chunks(32).all(|chunk| chunk.iter().fold(0, |any, word| any | word) == 0)
}

/// Judges by a few units. Zeroes may have been written, so it also asks whether reading them faulted.
///
/// # Safety
/// The range is the caller's, starts at a unit, and is at least [`SAMPLED`] bytes long.
pub(super) unsafe fn wear(addr: Addr, len: usize) -> Wear {
    // Clearing a huge block is dear, so it takes a second one to show a habit.
    if len > LARGE_MAX && !HAS_HAD_HUGE.with(|has_had| has_had.replace(true)) {
        return Wear::Untouched;
    }
    let (before, (last_len, then)) = (os::page_faults(), UNTOUCHED.with(Cell::take));
    let untouched = |faults: Option<usize>| {
        faults.inspect(|&faults| UNTOUCHED.with(|last| last.set((len, faults))));
        Wear::Untouched
    };
    // That spares the faults of the samples.
    if len == last_len && before.is_some_and(|now| now.wrapping_sub(then) < len / os::page_size() / HARDLY) {
        return untouched(before);
    }
    let samples = (1..=SAMPLES).map(|index| (addr + len / (SAMPLES + 1) * index).align_down(UNIT));
    // SAFETY: the units lie in the range.
    match samples.filter(|&unit| unsafe { is_zero(unit) }).count() {
        0 => Wear::Written,
        SAMPLES if before.is_none() || os::page_faults() != before => untouched(before),
        _ => Wear::Patchy,
    }
}

/// # Safety
/// The range is the caller's, who holds no lock of the heap.
#[inline]
pub(crate) unsafe fn clear(addr: Addr, len: usize) {
    // SAFETY: the caller's promise.
    unsafe { if len < SCANNED { fill(addr, addr + len) } else { clear_long(addr, len) } }
}

unsafe fn fill(start: Addr, end: Addr) {
    // SAFETY: the range is the caller's.
    unsafe { start.ptr::<u8>().write_bytes(0, end - start) };
}

#[inline(never)]
unsafe fn clear_long(addr: Addr, len: usize) {
    let (start, end) = (addr.align_up(UNIT), (addr + len).align_down(UNIT));
    // SAFETY: all these ranges lie in the caller's.
    unsafe {
        let wear = if end - start >= SAMPLED { wear(start, end - start) } else { Wear::Patchy };
        if wear == Wear::Written {
            return fill(addr, addr + len);
        }
        let pages = addr.align_up(os::page_size())..(addr + len).align_down(os::page_size());
        if wear == Wear::Untouched {
            hints::SEGMENTS.get(addr).lock().withdraw_advice(pages.clone());
            match os::purge(pages.start, pages.end - pages.start) {
                Purged::Zeroed => {
                    fill(addr, pages.start);
                    return fill(pages.end, addr + len);
                }
                _ => os::reuse(addr, len),
            }
        }
        let mut from = addr;
        for unit in (start.get()..end.get()).step_by(UNIT).map(Addr::new).filter(|&unit| is_zero(unit)) {
            if from < unit {
                fill(from, unit);
            }
            from = unit + UNIT;
        }
        fill(from, addr + len);
    }
}
