//! Mappings.

use core::num::NonZeroUsize;

use once_cell::race::OnceNonZeroUsize;

use super::LastError;
use crate::base::addr::Addr;

/// Whether part of a mapping can be unmapped, and neighbours treated as one.
pub(crate) const MAPPINGS_SPLIT: bool = true;

pub(crate) fn page_size() -> usize {
    static SIZE: OnceNonZeroUsize = OnceNonZeroUsize::new();
    // SAFETY: `sysconf` has no preconditions.
    let ask = || NonZeroUsize::new(unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize).unwrap_or(NonZeroUsize::MAX);
    SIZE.get_or_init(ask).get()
}

/// Like [`map`], at a multiple of `room`. The addresses up to that length are probably free, and are
/// not reserved: they count against no limit, and any other mapping may take them.
pub(crate) fn map_growable(len: usize, room: usize, below: Option<Addr>) -> Option<Addr> {
    map_aligned(len, room, room, below)
}

/// Maps `len` zeroed bytes, a multiple of the page size, at a multiple of `align`.
///
/// The mapping goes just below `below` if that is free, so that the kernel can keep neighbours
/// as one entry of its table.
pub(crate) fn map(len: usize, align: usize, below: Option<Addr>) -> Option<Addr> {
    if align <= page_size() { map_near(Addr::NULL, len) } else { map_aligned(len, len, align, below) }
}

fn map_aligned(len: usize, room: usize, align: usize, below: Option<Addr>) -> Option<Addr> {
    let step_down = |from: &Addr| Some(Addr::new(from.get().checked_sub(room)?).align_down(align));
    let try_at = |hint| map_if_aligned(hint, len, align);
    below.as_ref().and_then(step_down).and_then(try_at).or_else(|| map_and_cut(len, room, align)).or_else(|| {
        // No room for the padding, as under `RLIMIT_AS`: look for a free aligned address.
        let probe = map_near(Addr::NULL, len)?;
        // SAFETY: nothing knows of this mapping.
        unsafe { unmap(probe, len) };
        let start = below.map_or(probe, |below| below.min(probe));
        core::iter::successors(step_down(&start), step_down).take(64).find_map(try_at)
    })
}

/// Lengthens a mapping where it is, if the addresses after it are free.
pub(super) fn map_after(addr: Addr, len: usize, new_len: usize) -> Option<Addr> {
    let tail = map_near(addr + len, new_len - len)?;
    if tail != addr + len {
        // SAFETY: nothing knows of this mapping.
        unsafe { unmap(tail, new_len - len) };
        return None;
    }
    Some(addr)
}

fn map_near(hint: Addr, len: usize) -> Option<Addr> {
    map_with(hint, len, libc::PROT_READ | libc::PROT_WRITE)
}

fn map_with(hint: Addr, len: usize, access: libc::c_int) -> Option<Addr> {
    let _error = LastError::keep();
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

/// The padding is inaccessible, so it is neither counted as data nor filled by `mlockall`.
fn map_and_cut(len: usize, room: usize, align: usize) -> Option<Addr> {
    let (_error, padded) = (LastError::keep(), room.checked_add(align)?);
    let start = map_with(Addr::NULL, padded, libc::PROT_NONE)?;
    let addr = (start + align).align_down(align);
    // SAFETY: all lies in the new mapping. An end that the kernel refuses to unmap costs no memory.
    unsafe {
        unmap(start, addr - start);
        unmap(addr + len, (start + padded) - (addr + len));
        if libc::mprotect(addr.ptr(), len, libc::PROT_READ | libc::PROT_WRITE) != 0 {
            unmap(addr, len);
            return None;
        }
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
