//! The BSDs: POSIX, and little more. `--cfg grove_posix` selects it on Linux too, to test it.

use core::ffi::c_void;

use super::LastError;
use super::memory::map_after;
use crate::base::addr::Addr;
use crate::base::os::Purged;
use crate::base::os::fatal;

#[cfg(any(target_os = "freebsd", target_os = "dragonfly", target_os = "linux"))]
#[path = "affinity.rs"]
mod affinity;
#[cfg(not(any(target_os = "freebsd", target_os = "dragonfly", target_os = "linux")))]
mod affinity {
    pub(in crate::base::os) fn note_load() {}

    pub(super) unsafe fn widen(_thread: libc::pthread_t) {}
}

#[cfg(any(target_os = "freebsd", target_os = "openbsd", target_os = "dragonfly"))]
#[path = "bsd.rs"]
mod parking;
#[cfg(not(any(target_os = "freebsd", target_os = "openbsd", target_os = "dragonfly")))]
mod parking {
    use core::sync::atomic::AtomicU32;

    pub(in crate::base::os) fn try_wait(
        _word: &AtomicU32,
        _expected: u32,
        _timeout: Option<core::time::Duration>,
    ) -> bool {
        false
    }

    pub(crate) fn wake_one(_word: &AtomicU32) {}
}

pub(super) use affinity::note_load;
pub(super) use parking::try_wait;
pub(crate) use parking::wake_one;

pub(crate) const FENCE_IS_CHEAP: bool = false;

/// Gives the memory behind a range back.
///
/// Outside Linux `madvise` does not zero, so this maps new pages over the old.
///
/// # Safety
/// The range is page-aligned, mapped, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> Purged {
    let _error = LastError::keep();
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED);
    // SAFETY: the caller's promise.
    let replaced = unsafe { libc::mmap(addr.ptr(), len, access, flags, -1, 0) } != libc::MAP_FAILED;
    // POSIX lets a failed call leave a hole, which another thread's mapping could take at any time.
    // SAFETY: the range has this access already, so the call only asks whether it is mapped.
    if !replaced && unsafe { libc::mprotect(addr.ptr(), len, access) } != 0 {
        fatal(format_args!("the system unmapped {len} bytes at {addr:?} that it was asked to replace"));
    }
    if replaced { Purged::Zeroed } else { Purged::Refused }
}

pub(crate) fn reuse(_addr: Addr, _len: usize) {}

/// Grows a mapping where it is, if the addresses after it are free.
///
/// # Safety
/// The range is page-aligned and came from `map`.
pub(crate) unsafe fn remap(addr: Addr, len: usize, new_len: usize, _may_move: bool) -> Option<Addr> {
    map_after(addr, len, new_len)
}

pub(crate) fn advise_huge_pages(_addr: Addr, _len: usize, _wanted: bool) {}

pub(crate) fn page_faults() -> Option<usize> {
    None
}

pub(crate) fn cores() -> usize {
    let _error = LastError::keep();
    // SAFETY: `sysconf` has no preconditions.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }).unwrap_or(1)
}

/// POSIX has no way to fence other threads.
#[cfg(not(target_os = "linux"))]
pub(crate) fn fence_all_threads() -> bool {
    false
}

#[cfg(target_os = "linux")]
pub(crate) use super::membarrier::fence_all_threads;

/// Unknown, so the main program is pinned like a library, which does no harm.
pub(super) fn main_program() -> *const c_void {
    core::ptr::null()
}

/// Gives `thread`, which the caller has just started and which waits for it, the ordinary policy and
/// the program's processors.
pub(super) fn unpin(thread: libc::pthread_t) {
    let (_error, mut policy) = (LastError::keep(), 0);
    // SAFETY: the thread is alive, and an all-zero priority is valid.
    unsafe {
        let mut priority: libc::sched_param = core::mem::zeroed();
        if libc::pthread_getschedparam(thread, &mut policy, &mut priority) == 0 && policy != libc::SCHED_OTHER {
            let ordinary = libc::SCHED_OTHER;
            priority.sched_priority =
                libc::sched_get_priority_min(ordinary).midpoint(libc::sched_get_priority_max(ordinary));
            libc::pthread_setschedparam(thread, ordinary, &priority);
        }
        affinity::widen(thread);
    }
}

pub(crate) fn tend_helper() {}

pub(super) fn name_this_thread(_name: &core::ffi::CStr) {}

pub(super) fn thread_number() -> Option<libc::pid_t> {
    None
}

pub(super) fn is_thread_gone(_process: libc::pid_t, _thread: libc::pid_t) -> bool {
    false
}
