//! Linux's way to fence other threads.

use super::LastError;
use crate::base::os::sandbox;

const GLOBAL: libc::c_int = 1 << 0;
const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

/// Makes every running thread of the process pass a full memory fence. False if it cannot.
///
/// Kernels before 4.14 have only the global command, which takes milliseconds. Changing a page's
/// protection is no substitute: arm64 and recent AMD cores flush TLBs without an interrupt.
pub(crate) fn fence_all_threads() -> bool {
    !sandbox::is_on() && (call(PRIVATE_EXPEDITED) || (register() && call(PRIVATE_EXPEDITED)) || call(GLOBAL))
}

pub(super) fn register() -> bool {
    call(REGISTER_PRIVATE_EXPEDITED)
}

fn call(command: libc::c_int) -> bool {
    let _error = LastError::keep();
    // SAFETY: `membarrier` touches no memory.
    is_allowed() && unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } == 0
}

#[cfg(not(target_os = "android"))]
fn is_allowed() -> bool {
    true
}

/// Before API level 29, the filter for apps kills a process that makes the call.
#[cfg(target_os = "android")]
fn is_allowed() -> bool {
    static IS_RECENT: once_cell::race::OnceBool = once_cell::race::OnceBool::new();
    IS_RECENT.get_or_init(|| {
        let mut value = [0u8; libc::PROP_VALUE_MAX as usize];
        // SAFETY: the name is a C string, and no value is longer than the buffer.
        let len = unsafe { libc::__system_property_get(c"ro.build.version.sdk".as_ptr(), value.as_mut_ptr().cast()) };
        let level = value.get(..len as usize).and_then(|text| str::from_utf8(text).ok()?.parse::<u32>().ok());
        level.is_some_and(|level| level >= 29)
    })
}
