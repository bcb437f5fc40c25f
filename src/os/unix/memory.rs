//! Mappings.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::LastError;
use crate::raw::Addr;

/// Whether part of a mapping can be unmapped, and neighbours treated as one.
pub(crate) const MAPPINGS_SPLIT: bool = true;
/// Whether pages that are mapped and never touched cost nothing.
pub(crate) const OVERCOMMITS: bool = true;

pub(crate) fn page_size() -> usize {
    static SIZE: AtomicUsize = AtomicUsize::new(0);
    if SIZE.load(Relaxed) == 0 {
        // SAFETY: `sysconf` has no preconditions.
        SIZE.store(unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize, Relaxed);
    }
    SIZE.load(Relaxed)
}

/// The cap on the process's address space, if it has one.
pub(crate) fn address_space_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is writable.
    let known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
    let capped = known && limit.rlim_cur != libc::RLIM_INFINITY;
    usize::try_from(limit.rlim_cur).ok().filter(|_| capped)
}

/// Maps `len` zeroed bytes, a multiple of the page size, at a multiple of `align`.
///
/// The mapping goes just below `below` if that is free, so that the kernel can keep neighbours
/// as one entry of its table.
pub(crate) fn map(len: usize, align: usize, below: Option<Addr>) -> Option<Addr> {
    if align <= page_size() {
        return map_near(Addr::NULL, len);
    }
    let step_down = |from: &Addr| Some(Addr::new(from.get().checked_sub(len)?).align_down(align));
    let try_at = |hint| map_if_aligned(hint, len, align);
    if let Some(addr) = below.as_ref().and_then(step_down).and_then(try_at) {
        return Some(addr);
    }
    map_and_cut(len, align).or_else(|| {
        // No room for the padding, as under `RLIMIT_AS`: look for a free aligned address.
        let probe = map_near(Addr::NULL, len)?;
        // SAFETY: nothing knows of this mapping.
        unsafe { unmap(probe, len) };
        let start = below.map_or(probe, |below| below.min(probe));
        core::iter::successors(step_down(&start), step_down).take(64).find_map(try_at)
    })
}

pub(super) fn map_near(hint: Addr, len: usize) -> Option<Addr> {
    let _error = LastError::keep();
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: without `MAP_FIXED` the kernel replaces nothing.
    let addr = unsafe { libc::mmap(hint.ptr(), len, access, libc::MAP_PRIVATE | libc::MAP_ANON, -1, 0) };
    (addr != libc::MAP_FAILED).then(|| Addr::of(addr))
}

fn map_if_aligned(hint: Addr, len: usize, align: usize) -> Option<Addr> {
    let addr = map_near(hint, len)?;
    if !addr.is_aligned(align) {
        // SAFETY: nothing knows of this mapping.
        unsafe { unmap(addr, len) };
        return None;
    }
    Some(addr)
}

fn map_and_cut(len: usize, align: usize) -> Option<Addr> {
    let padded = len.checked_add(align)?;
    let start = map_near(Addr::NULL, padded)?;
    let addr = (start + align).align_down(align);
    // SAFETY: both ends lie in the new mapping and outside the result. If the kernel refuses,
    // they stay mapped and untouched, which costs no memory.
    unsafe {
        unmap(start, addr - start);
        unmap(addr + len, (start + padded) - (addr + len));
    }
    Some(addr)
}

/// Unmaps a range. On false it is still mapped, with its contents.
///
/// # Safety
/// The range is page-aligned, came from [`map`], and is not used again unless this fails.
pub(crate) unsafe fn unmap(addr: Addr, len: usize) -> bool {
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    len == 0 || unsafe { libc::munmap(addr.ptr(), len) } == 0
}
