//! Stands in for the huge page policy `always` on a machine whose policy is `madvise`.

use libc::{MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, MAP_STACK, c_int, c_long, c_void};

/// Maps, and makes the mapping eligible for huge pages. The caller's later advice overrides that.
///
/// # Safety
///
/// As for the C library's function.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mmap(
    at: *mut c_void,
    len: usize,
    prot: c_int,
    flags: c_int,
    fd: c_int,
    offset: c_long,
) -> *mut c_void {
    const WANTED: c_int = MAP_ANONYMOUS | MAP_PRIVATE;
    // SAFETY: the caller's promise covers the mapping, and the advice changes none of its contents.
    unsafe {
        let [wide_prot, wide_flags, wide_fd] = [prot, flags, fd].map(c_long::from);
        let start = libc::syscall(libc::SYS_mmap, at, len, wide_prot, wide_flags, wide_fd, offset) as *mut c_void;
        if start != MAP_FAILED && flags & (WANTED | MAP_STACK) == WANTED {
            libc::madvise(start, len, libc::MADV_HUGEPAGE);
        }
        start
    }
}

/// The same function, on a 64-bit target.
///
/// # Safety
///
/// As for [`mmap`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mmap64(
    at: *mut c_void,
    len: usize,
    prot: c_int,
    flags: c_int,
    fd: c_int,
    offset: c_long,
) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe { mmap(at, len, prot, flags, fd, offset) }
}
