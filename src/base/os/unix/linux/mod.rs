//! What only Linux offers. In a [sandbox](crate::base::os::sandbox) the optional calls are left out here.

mod capabilities;
mod futex;
mod memory;
mod threads;

pub(crate) use capabilities::tend_helper;
pub(super) use futex::try_wait;
pub(crate) use futex::wake_one;
pub(crate) use memory::{advise_huge_pages, move_out, page_faults, purge, remap, reuse};
pub(crate) use threads::cores;
pub(super) use threads::{is_thread_gone, name_this_thread, note_load, thread_number, unpin};

pub(crate) use super::membarrier::fence_all_threads;

pub(crate) const FENCE_IS_CHEAP: bool = true;

/// An address in the main program.
pub(super) fn main_program() -> *const core::ffi::c_void {
    // SAFETY: `getauxval` has no preconditions.
    core::ptr::without_provenance(unsafe { libc::getauxval(libc::AT_PHDR) } as usize)
}
