//! What can be done with POSIX alone. `--cfg grove_posix` selects it on Linux too, to test it.

use core::ffi::c_void;

use super::LastError;
use super::memory::{map_near, unmap};
use crate::os::fatal;
use crate::raw::Addr;

/// Gives the memory behind a range back. On true it reads as zero; on false, it holds anything.
///
/// Outside Linux `madvise` does not zero, so this maps new pages over the old.
///
/// # Safety
/// The range is page-aligned, mapped, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> bool {
    let _error = LastError::keep();
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED);
    // SAFETY: the caller's promise.
    let replaced = unsafe { libc::mmap(addr.ptr(), len, access, flags, -1, 0) } != libc::MAP_FAILED;
    // POSIX lets a failed call leave a hole, which another thread's mapping could take at any time.
    // SAFETY: the range has this access already, so the call only asks whether it is mapped.
    if !replaced && unsafe { libc::mprotect(addr.ptr(), len, access) } != 0 {
        fatal(format_args!("the system unmapped {len} bytes at {addr:?} that it was asked to replace"));
    }
    replaced
}

/// Grows a mapping where it is, if the addresses after it are free.
///
/// # Safety
/// The range is page-aligned and came from `map`.
pub(crate) unsafe fn remap(addr: Addr, len: usize, new_len: usize, _may_move: bool) -> Option<Addr> {
    let tail = map_near(addr + len, new_len - len)?;
    if tail != addr + len {
        // SAFETY: nothing knows of this mapping.
        unsafe { unmap(tail, new_len - len) };
        return None;
    }
    Some(addr)
}

pub(crate) fn advise_huge_pages(_addr: Addr, _len: usize, _wanted: bool) {}

/// Only the choice of huge pages depends on this.
pub(crate) fn is_mostly_resident(_addr: Addr, _len: usize) -> bool {
    false
}

pub(crate) fn cores() -> usize {
    let _error = LastError::keep();
    // SAFETY: `sysconf` has no preconditions.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }).unwrap_or(1)
}

/// POSIX has no way to fence other threads.
#[cfg(not(any(target_os = "macos", target_os = "linux")))]
pub(crate) fn fence_all_threads() -> bool {
    false
}

#[cfg(target_os = "linux")]
pub(crate) use super::membarrier::fence_all_threads;

/// Unknown, so the main program is pinned like a library, which does no harm.
pub(super) fn main_program() -> *const c_void {
    core::ptr::null()
}

#[cfg(not(target_os = "macos"))]
pub(super) fn name_this_thread(_name: &core::ffi::CStr) {}

pub(super) fn thread_number() -> Option<libc::pid_t> {
    None
}

pub(super) fn is_thread_gone(_process: libc::pid_t, _thread: libc::pid_t) -> bool {
    false
}
