//! Linux's way to fence other threads.

use super::LastError;

const GLOBAL: libc::c_int = 1 << 0;
const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

/// Makes every running thread of the process pass a full memory fence. False if it cannot.
///
/// Kernels before 4.14 have only the global command, which takes milliseconds. Changing a page's
/// protection is no substitute: arm64 and recent AMD cores flush TLBs without an interrupt.
pub(crate) fn fence_all_threads() -> bool {
    let _error = LastError::keep();
    // SAFETY: `membarrier` touches no memory.
    let call = |command: libc::c_int| unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } == 0;
    call(PRIVATE_EXPEDITED) || (call(REGISTER_PRIVATE_EXPEDITED) && call(PRIVATE_EXPEDITED)) || call(GLOBAL)
}
