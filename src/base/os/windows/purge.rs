//! Giving memory back, and leaving its addresses usable.
//!
//! The pages stay committed. Decommitting would zero them, but committing them again can fail.

use windows_sys::Win32::System::Memory::{MEM_RESET, PAGE_READWRITE, VirtualAlloc, VirtualUnlock};

use super::LastError;
use crate::base::addr::Addr;
use crate::base::os::Purged;

/// Gives the memory behind a range back.
///
/// # Safety
/// The range is page-aligned, lies in one mapping, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> Purged {
    let _error = LastError::keep();
    // SAFETY: the caller's promise.
    if unsafe { VirtualAlloc(addr.ptr(), len, MEM_RESET, PAGE_READWRITE) }.is_null() {
        return Purged::Refused;
    }
    // SAFETY: it changes no contents. Unlocking pages that are not locked takes them out of the working set.
    unsafe { VirtualUnlock(addr.ptr(), len) };
    Purged::Dropped
}

/// A write is enough to make the system keep a page again.
pub(crate) fn reuse(_addr: Addr, _len: usize) {}
