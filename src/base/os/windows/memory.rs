//! Mappings. Each is the start of a reservation of its own, and is committed throughout.

use core::num::NonZeroUsize;

use once_cell::race::OnceNonZeroUsize;
use windows_sys::Win32::System::Memory::{
    MEM_RELEASE, MEM_RESERVE, MEMORY_BASIC_INFORMATION, PAGE_NOACCESS, VirtualAlloc, VirtualFree, VirtualQuery,
};
use windows_sys::Win32::System::SystemInformation::{GetSystemInfo, SYSTEM_INFO};

use super::LastError;
use super::commit::commit;
use crate::base::addr::Addr;

/// Whether part of a mapping can be unmapped, and neighbours treated as one.
pub(crate) const MAPPINGS_SPLIT: bool = false;

/// Every reservation starts at a multiple of this.
const GRANULARITY: usize = 64 << 10;
/// A mapping this long may be a block that grows, so it gets as many addresses again.
const ROOMY: usize = 16 << 20;
/// Another thread has to take the chosen addresses this often in a row for `map` to fail.
const MOST_ATTEMPTS: usize = 100;

pub(crate) fn page_size() -> usize {
    static SIZE: OnceNonZeroUsize = OnceNonZeroUsize::new();
    let ask = || {
        let mut info = SYSTEM_INFO::default();
        // SAFETY: `info` is writable.
        unsafe { GetSystemInfo(&mut info) };
        NonZeroUsize::new(info.dwPageSize as usize).unwrap_or(NonZeroUsize::MAX)
    };
    SIZE.get_or_init(ask).get()
}

/// Maps `len` zeroed bytes, a multiple of the page size, at a multiple of `align`.
pub(crate) fn map(len: usize, align: usize, _below: Option<Addr>) -> Option<Addr> {
    let is_roomy = usize::BITS >= 64 && len >= ROOMY && align <= GRANULARITY;
    map_with_room(len, align, if is_roomy { len.saturating_mul(2) } else { len })
}

/// Like [`map`] at a multiple of `room`, for a mapping that [`remap`] may grow to that length.
pub(crate) fn map_growable(len: usize, room: usize, _below: Option<Addr>) -> Option<Addr> {
    map_with_room(len, room, room)
}

/// Commits `len` bytes at the start of `room` addresses, or of just `len` if addresses are short.
fn map_with_room(len: usize, align: usize, room: usize) -> Option<Addr> {
    let _error = LastError::keep();
    let roomy = if room > len { reserve_aligned(room, align) } else { None };
    let addr = roomy.or_else(|| reserve_aligned(len, align))?;
    // SAFETY: the reservation is new, and nothing knows of it.
    unsafe {
        if !commit(addr, len) {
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
    if align <= GRANULARITY {
        return reserve(Addr::NULL, len);
    }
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
    (has_room && unsafe { commit(tail, extra) }).then_some(addr)
}

/// Large pages need a privilege here, and can never be purged.
pub(crate) fn advise_huge_pages(_addr: Addr, _len: usize, _wanted: bool) {}

/// Only the choice of huge pages depends on this.
pub(crate) fn page_faults() -> Option<usize> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_growable_mapping_commits_only_its_length_and_grows_to_its_room() {
        let (len, room) = (1 << 20, 8 << 20);
        let (addr, mut region) = (map_growable(len, room, None).unwrap(), MEMORY_BASIC_INFORMATION::default());
        // SAFETY: the mapping is this test's, and `region` is writable.
        unsafe {
            VirtualQuery(addr.ptr(), &mut region, size_of_val(&region));
            assert_eq!(region.RegionSize, len);
            assert_eq!(remap(addr, len, room + page_size(), false), None);
            assert_eq!(remap(addr, len, room, false), Some(addr));
            addr.ptr::<u8>().write_bytes(1, room);
            assert!(unmap(addr, room));
        }
    }
}
