//! What only Linux offers.

use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::LastError;
pub(crate) use super::membarrier::fence_all_threads;
use super::memory::{map, page_size, unmap};
use crate::raw::Addr;

/// Gives the memory behind a range back. On true it reads as zero; on false, as it did before
/// or as zero, page by page.
///
/// # Safety
/// The range is page-aligned, mapped, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> bool {
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    let done = unsafe { libc::madvise(addr.ptr(), len, libc::MADV_DONTNEED) } == 0;
    done && purging_zeroes()
}

/// Some emulators report success for `MADV_DONTNEED` and ignore it, so try it once.
fn purging_zeroes() -> bool {
    const UNKNOWN: u8 = 2;
    static VERDICT: AtomicU8 = AtomicU8::new(UNKNOWN);
    if VERDICT.load(Relaxed) == UNKNOWN
        && let Some(page) = map(page_size(), 1, None)
    {
        // SAFETY: the page is ours alone.
        unsafe {
            page.ptr::<u8>().write_volatile(1);
            if libc::madvise(page.ptr(), page_size(), libc::MADV_DONTNEED) == 0 {
                VERDICT.store(u8::from(page.ptr::<u8>().read_volatile() == 0), Relaxed);
            }
            unmap(page, page_size());
        }
    }
    VERDICT.load(Relaxed) == 1
}

/// Grows a mapping with its contents, where it is or, if `may_move`, anywhere.
///
/// # Safety
/// The range is page-aligned and came from `map`. After a move it is not used again.
pub(crate) unsafe fn remap(addr: Addr, len: usize, new_len: usize, may_move: bool) -> Option<Addr> {
    let _error = LastError::keep();
    let flags = if may_move { libc::MREMAP_MAYMOVE } else { 0 };
    // SAFETY: the caller's promise.
    let moved = unsafe { libc::mremap(addr.ptr(), len, new_len, flags) };
    (moved != libc::MAP_FAILED).then(|| Addr::of(moved))
}

/// Asks for transparent huge pages in a range, or for none.
pub(crate) fn advise_huge_pages(addr: Addr, len: usize, wanted: bool) {
    let _error = LastError::keep();
    let advice = if wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(addr.ptr(), len, advice) };
}

/// Whether more than half of the first pages of a range are in memory.
pub(crate) fn is_mostly_resident(addr: Addr, len: usize) -> bool {
    let _error = LastError::keep();
    let mut pages = [0u8; 2048];
    // QEMU writes a byte for each of the host's pages, which may be smaller than ours.
    let count = len.min(pages.len() * 4096) / page_size();
    // SAFETY: `pages` has a byte for each page asked about; an unmapped range is an error.
    let known = unsafe { libc::mincore(addr.ptr(), count * page_size(), pages.as_mut_ptr()) } == 0;
    known && pages.iter().filter(|&&page| page & 1 != 0).count() > count / 2
}

/// The number of processors that this thread may run on.
pub(crate) fn cores() -> usize {
    let _error = LastError::keep();
    // SAFETY: an all-zero set is valid, and the kernel writes no more than its size.
    unsafe {
        let mut set: libc::cpu_set_t = core::mem::zeroed();
        if libc::sched_getaffinity(0, size_of_val(&set), &mut set) != 0 {
            return libc::CPU_SETSIZE as usize;
        }
        libc::CPU_COUNT(&set) as usize
    }
}

/// An address in the main program.
pub(super) fn main_program() -> *const core::ffi::c_void {
    // SAFETY: `getauxval` has no preconditions.
    core::ptr::without_provenance(unsafe { libc::getauxval(libc::AT_PHDR) } as usize)
}

pub(super) fn name_this_thread(name: &core::ffi::CStr) {
    // SAFETY: the kernel reads no more than the C string.
    unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr(), 0, 0, 0) };
}

pub(super) fn thread_number() -> Option<libc::pid_t> {
    // SAFETY: `gettid` has no preconditions.
    libc::pid_t::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok().filter(|&number| number > 0)
}

pub(super) fn is_thread_gone(process: libc::pid_t, thread: libc::pid_t) -> bool {
    let _error = LastError::keep();
    // SAFETY: signal 0 is only a question.
    let failed = unsafe { libc::syscall(libc::SYS_tgkill, process, thread, 0) } != 0;
    failed && std::io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH)
}
