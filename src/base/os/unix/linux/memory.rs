//! Purging, growing and huge pages.

use core::ffi::{c_int, c_void};

use once_cell::race::OnceBool;

use crate::base::addr::Addr;
use crate::base::os::Purged;
use crate::base::os::sandbox;
use crate::base::os::system::memory::map_after;
use crate::base::os::system::{LastError, map, page_size, unmap};

// The `libc` crate lacks these on Android.
const MREMAP_MAYMOVE: c_int = 1;
const MREMAP_DONTUNMAP: c_int = 4;
const MADV_COLD: c_int = 20;
const RUSAGE_THREAD: c_int = 1;
unsafe extern "C" {
    fn mremap(addr: *mut c_void, len: usize, new_len: usize, flags: c_int, ...) -> *mut c_void;
}

/// Gives the memory behind a range back.
///
/// # Safety
/// The range is page-aligned, mapped, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> Purged {
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    let done = unsafe { libc::madvise(addr.ptr(), len, libc::MADV_DONTNEED) } == 0;
    if done && purging_zeroes() { Purged::Zeroed } else { Purged::Refused }
}

/// Some emulators report success for `MADV_DONTNEED` and ignore it, so try it once.
fn purging_zeroes() -> bool {
    static VERDICT: OnceBool = OnceBool::new();
    let trial = || {
        let page = map(page_size(), 1, None).ok_or(())?;
        // SAFETY: the page is ours alone.
        unsafe {
            page.ptr::<u8>().write_volatile(1);
            let done = libc::madvise(page.ptr(), page_size(), libc::MADV_DONTNEED) == 0;
            let is_zero = page.ptr::<u8>().read_volatile() == 0;
            unmap(page, page_size());
            done.then_some(is_zero).ok_or(())
        }
    };
    VERDICT.get_or_try_init(trial) == Ok(true)
}

#[inline(always)]
pub(crate) fn reuse(_addr: Addr, _len: usize) {}

/// Grows a mapping with its contents, where it is or, if `may_move`, anywhere.
///
/// # Safety
/// The range is page-aligned and came from `map`. After a move it is not used again.
pub(crate) unsafe fn remap(addr: Addr, len: usize, new_len: usize, may_move: bool) -> Option<Addr> {
    // In place `mremap` would extend any protection or lock that the program has put on the last page.
    if !may_move {
        return map_after(addr, len, new_len);
    }
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    let moved = unsafe { mremap(addr.ptr(), len, new_len, MREMAP_MAYMOVE) };
    (moved != libc::MAP_FAILED).then(|| Addr::of(moved))
}

/// # Safety
/// As for [`move_out`].
unsafe fn move_pages(addr: Addr, len: usize) -> Option<Addr> {
    // SAFETY: the caller's promise.
    let moved =
        unsafe { mremap(addr.ptr(), len, len, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, core::ptr::null_mut::<c_void>()) };
    (moved != libc::MAP_FAILED).then(|| Addr::of(moved))
}

/// QEMU takes the range for unmapped after such a move, and maps over it. It then refuses a call that writes there.
fn moving_keeps_the_range() -> bool {
    static VERDICT: OnceBool = OnceBool::new();
    let trial = || {
        let page = map(page_size(), 1, None).ok_or(())?;
        // SAFETY: both pages are ours alone. The first is unmapped only if it still is.
        unsafe {
            let moved = move_pages(page, page_size()).inspect(|&moved| _ = unmap(moved, page_size()));
            let is_kept = moved.is_some() && libc::getrusage(RUSAGE_THREAD, page.ptr()) == 0;
            if is_kept || moved.is_none() {
                unmap(page, page_size());
            }
            Ok(is_kept)
        }
    };
    VERDICT.get_or_try_init::<_, ()>(trial) == Ok(true)
}

/// Moves the pages of a range to the start of a new mapping of `new_len` bytes, and leaves the range zero.
///
/// # Safety
/// The range is page-aligned, and the caller's.
pub(crate) unsafe fn move_out(addr: Addr, len: usize, new_len: usize) -> Option<Addr> {
    let _error = LastError::keep();
    // SAFETY: the caller's promise, and nothing else knows of the new mapping.
    unsafe {
        // The move would unlock what `mlockall` has locked, where this harmless advice fails.
        let is_possible = !sandbox::is_on() && purging_zeroes() && moving_keeps_the_range();
        let may_move = is_possible && libc::madvise(addr.ptr(), page_size(), MADV_COLD) == 0;
        let moved = may_move.then(|| move_pages(addr, len))??;
        let grown = remap(moved, len, new_len, true);
        if grown.is_none() {
            addr.ptr::<u8>().copy_from_nonoverlapping(moved.ptr(), len);
            unmap(moved, len);
        }
        grown
    }
}

/// Asks for transparent huge pages in a range, or for none.
pub(crate) fn advise_huge_pages(addr: Addr, len: usize, wanted: bool) {
    if !sandbox::is_on() {
        let _error = LastError::keep();
        let advice = if wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        // SAFETY: this advice changes no contents.
        unsafe { libc::madvise(addr.ptr(), len, advice) };
    }
}

/// The minor page faults of the calling thread so far.
pub(crate) fn page_faults() -> Option<usize> {
    let _error = LastError::keep();
    // SAFETY: an all-zero record is valid, and the call only writes to it.
    unsafe {
        let mut usage: libc::rusage = core::mem::zeroed();
        (!sandbox::is_on() && libc::getrusage(RUSAGE_THREAD, &mut usage) == 0).then_some(usage.ru_minflt as usize)
    }
}
