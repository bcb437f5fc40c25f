//! How much memory there is.

use core::ffi::CStr;

use super::LastError;
use crate::base::os::c_library;

pub(crate) fn physical_memory() -> Option<u64> {
    let _error = LastError::keep();
    // SAFETY: `sysconf` has no preconditions.
    let pages = u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok()?;
    pages.checked_mul(super::page_size() as u64)
}

/// Calls `each` with the lines of a file, but for very long ones. It allocates nothing.
pub(crate) fn read_lines(path: &CStr, each: &mut dyn FnMut(&[u8])) {
    let _deferred = c_library::defer_cancellation();
    let _error = LastError::keep();
    // SAFETY: the path is a C string.
    let file @ 0.. = (unsafe { libc::open(path.as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC) }) else { return };
    let (mut buffer, mut len, mut is_cut) = ([0u8; 1024], 0, false);
    // SAFETY: the call writes within the buffer.
    while let count @ 1.. = unsafe { libc::read(file, buffer[len..].as_mut_ptr().cast(), buffer.len() - len) } {
        len += count as usize;
        while let Some(end) = buffer[..len].iter().position(|&byte| byte == b'\n') {
            if !core::mem::take(&mut is_cut) {
                each(&buffer[..end]);
            }
            buffer.copy_within(end + 1..len, 0);
            len -= end + 1;
        }
        if len == buffer.len() {
            (len, is_cut) = (0, true);
        }
    }
    if len > 0 && !is_cut {
        each(&buffer[..len]);
    }
    // SAFETY: the file is this call's own.
    unsafe { libc::close(file) };
}
