//! Mappings. Each is the start of a reservation of its own, and is committed throughout.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEMORY_BASIC_INFORMATION, PAGE_NOACCESS, PAGE_READWRITE, VirtualAlloc,
    VirtualFree, VirtualQuery,
};
use windows_sys::Win32::System::SystemInformation::{GetSystemInfo, SYSTEM_INFO};

use super::LastError;
use crate::raw::Addr;
use crate::sync::Lock;

/// Whether part of a mapping can be unmapped, and neighbours treated as one.
pub(crate) const MAPPINGS_SPLIT: bool = false;
/// Whether pages that are mapped and never touched cost nothing.
pub(crate) const OVERCOMMITS: bool = false;

/// Every reservation starts at a multiple of this.
const GRANULARITY: usize = 64 << 10;
/// A mapping this long may be a block that grows, so it gets as many addresses again.
const ROOMY: usize = 16 << 20;
/// Another thread has to take the chosen addresses this often in a row for `map` to fail.
const MOST_ATTEMPTS: usize = 100;

pub(crate) fn page_size() -> usize {
    static SIZE: AtomicUsize = AtomicUsize::new(0);
    if SIZE.load(Relaxed) == 0 {
        let mut info = SYSTEM_INFO::default();
        // SAFETY: `info` is writable.
        unsafe { GetSystemInfo(&mut info) };
        SIZE.store(info.dwPageSize as usize, Relaxed);
    }
    SIZE.load(Relaxed)
}

/// Windows limits committed memory, not addresses.
pub(crate) fn address_space_limit() -> Option<usize> {
    None
}

/// Maps `len` zeroed bytes, a multiple of the page size, at a multiple of `align`.
pub(crate) fn map(len: usize, align: usize, _below: Option<Addr>) -> Option<Addr> {
    let _error = LastError::keep();
    let addr = if align > GRANULARITY {
        reserve_aligned(len, align)?
    } else {
        let roomy = len.checked_mul(2).filter(|_| usize::BITS >= 64 && len >= ROOMY);
        roomy.and_then(|roomy| reserve(Addr::NULL, roomy)).or_else(|| reserve(Addr::NULL, len))?
    };
    // SAFETY: the reservation is new, and nothing knows of it.
    unsafe {
        if !commit_in_turn(addr, len) {
            unmap(addr, len);
            return None;
        }
    }
    Some(addr)
}

/// Reserves addresses at `at`, or anywhere if that is null.
fn reserve(at: Addr, len: usize) -> Option<Addr> {
    // SAFETY: a reservation replaces nothing.
    let addr = unsafe { VirtualAlloc(at.ptr(), len, MEM_RESERVE, PAGE_NOACCESS) };
    (!addr.is_null()).then(|| Addr::of(addr))
}

/// A reservation cannot be trimmed, so this finds a gap with a padded one, and then takes its place.
fn reserve_aligned(len: usize, align: usize) -> Option<Addr> {
    let padded = len.checked_add(align - GRANULARITY)?;
    for _ in 0..MOST_ATTEMPTS {
        let gap = reserve(Addr::NULL, padded)?;
        // SAFETY: nothing knows of this reservation.
        unsafe { unmap(gap, padded) };
        if let Some(addr) = reserve(gap.align_up(align), len) {
            return Some(addr);
        }
    }
    None
}

/// Keeps Grove's other commits out of the room that a purge has given up for a moment.
pub(super) static COMMITTING: Lock<()> = Lock::new(());

/// # Safety
/// That of [`commit`].
unsafe fn commit_in_turn(addr: Addr, len: usize) -> bool {
    let _turn = COMMITTING.lock();
    // SAFETY: the caller's promise.
    unsafe { commit(addr, len) }
}

/// # Safety
/// The range lies in a reservation of the caller's.
pub(super) unsafe fn commit(addr: Addr, len: usize) -> bool {
    // SAFETY: the caller's promise.
    !unsafe { VirtualAlloc(addr.ptr(), len, MEM_COMMIT, PAGE_READWRITE) }.is_null()
}

/// Unmaps a whole mapping. On false it is still mapped, with its contents.
///
/// # Safety
/// The range is all of a mapping from [`map`], and is not used again unless this fails.
pub(crate) unsafe fn unmap(addr: Addr, _len: usize) -> bool {
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    unsafe { VirtualFree(addr.ptr(), 0, MEM_RELEASE) != 0 }
}

/// Grows a mapping where it is, if its reservation has room.
///
/// # Safety
/// The range is all of a mapping from [`map`].
pub(crate) unsafe fn remap(addr: Addr, len: usize, new_len: usize, _may_move: bool) -> Option<Addr> {
    let _error = LastError::keep();
    let (tail, extra, mut next) = (addr + len, new_len - len, MEMORY_BASIC_INFORMATION::default());
    // SAFETY: `next` is writable, and any address may be asked about.
    let known = unsafe { VirtualQuery(tail.ptr(), &mut next, size_of_val(&next)) } != 0;
    let has_room =
        known && next.State == MEM_RESERVE && Addr::of(next.AllocationBase) == addr && next.RegionSize >= extra;
    // SAFETY: the tail is in the mapping's own reservation.
    (has_room && unsafe { commit_in_turn(tail, extra) }).then_some(addr)
}

/// Large pages need a privilege here, and can never be purged.
pub(crate) fn advise_huge_pages(_addr: Addr, _len: usize, _wanted: bool) {}

/// Only the choice of huge pages depends on this.
pub(crate) fn is_mostly_resident(_addr: Addr, _len: usize) -> bool {
    false
}
