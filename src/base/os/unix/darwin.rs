//! What macOS adds to POSIX.

#[path = "darwin/parking.rs"]
mod parking;

use core::ffi::{CStr, c_int};
use core::ptr::null_mut;
use core::sync::atomic::{Ordering::SeqCst, fence};

use libc::{kern_return_t, mach_port_t};

pub(super) use self::parking::try_wait;
pub(crate) use self::parking::wake_one;
use super::LastError;
pub(crate) use super::posix::{advise_huge_pages, cores, page_faults, remap, tend_helper};
pub(super) use super::posix::{is_thread_gone, main_program, note_load, thread_number, unpin};
use crate::base::addr::Addr;
use crate::base::os::Purged;

/// A fence stops each running thread in turn.
pub(crate) const FENCE_IS_CHEAP: bool = false;

/// `ARM_THREAD_STATE64` or `x86_THREAD_STATE64`, and its length in 32-bit words.
const REGISTERS: (c_int, u32) = if cfg!(target_arch = "aarch64") { (6, 68) } else { (4, 42) };
const MACH_SEND_INVALID_DEST: kern_return_t = 0x1000_0003;

unsafe extern "C" {
    static mut mach_task_self_: mach_port_t;
    fn mach_port_deallocate(task: mach_port_t, name: mach_port_t) -> kern_return_t;
    fn thread_get_state(thread: mach_port_t, flavor: c_int, state: *mut u32, words: *mut u32) -> kern_return_t;
}

/// Gives the memory behind a range back.
///
/// The kernel ignores this advice where two entries of its map share the object behind them.
/// Mapping new pages over the old, to zero them, would split an entry in just that way.
///
/// # Safety
/// The range is page-aligned, mapped, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> Purged {
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    let taken = unsafe { libc::madvise(addr.ptr(), len, libc::MADV_FREE_REUSABLE) } == 0;
    if taken { Purged::Dropped } else { Purged::Refused }
}

/// Makes purged pages that overlap a range count towards the process's footprint again.
pub(crate) fn reuse(addr: Addr, len: usize) {
    let (_error, page) = (LastError::keep(), super::page_size());
    let (start, end) = (addr.align_down(page), (addr + len).align_up(page));
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(start.ptr(), end - start, libc::MADV_FREE_REUSE) };
}

/// Makes every running thread of the process pass a full memory fence. False if it cannot.
///
/// To read a thread's registers the kernel has to take it off its core, on arm64 too.
pub(crate) fn fence_all_threads() -> bool {
    let _error = LastError::keep();
    // Rosetta emulates that call, and can hang in it.
    if cfg!(target_arch = "x86_64") && is_translated() {
        return false;
    }
    fence(SeqCst);
    let (mut list, mut count) = (null_mut(), 0);
    // SAFETY: only the runtime writes the task's port, before there is a second thread. The kernel
    // maps a list of `count` ports, and both the list and the ports are ours to give back.
    let fenced = unsafe {
        let task = mach_task_self_;
        if libc::task_threads(task, &mut list, &mut count) != libc::KERN_SUCCESS {
            return false;
        }
        let (threads, mut fenced) = (core::slice::from_raw_parts(list, count as usize), true);
        for &thread in threads {
            fenced &= interrupt(thread);
            mach_port_deallocate(task, thread);
        }
        libc::vm_deallocate(task, list as libc::vm_address_t, size_of_val(threads));
        fenced
    };
    fence(SeqCst);
    fenced
}

/// True if the thread has been stopped for a moment, or has ended.
fn interrupt(thread: mach_port_t) -> bool {
    let (mut state, mut words) = ([0u64; 34], REGISTERS.1);
    // SAFETY: `state` has room for `words` words.
    let outcome = unsafe { thread_get_state(thread, REGISTERS.0, state.as_mut_ptr().cast(), &mut words) };
    matches!(outcome, libc::KERN_SUCCESS | libc::KERN_TERMINATED | MACH_SEND_INVALID_DEST)
}

fn is_translated() -> bool {
    let (mut value, mut len): (c_int, _) = (0, size_of::<c_int>());
    // SAFETY: `value` has room for `len` bytes. It stays zero on systems that lack the name.
    unsafe { libc::sysctlbyname(c"sysctl.proc_translated".as_ptr(), (&raw mut value).cast(), &mut len, null_mut(), 0) };
    value != 0
}

pub(super) fn name_this_thread(name: &CStr) {
    // SAFETY: the call reads no more than the C string.
    unsafe { libc::pthread_setname_np(name.as_ptr()) };
}
