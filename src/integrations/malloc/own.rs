//! glibc's own allocator, which serves C and [`System`](std::alloc::System) in pass-through mode.
//!
//! Where the C library's allocator cannot be reached, that mode is never on.

use core::ffi::c_void;

use super::next::Next;

macro_rules! call {
    ($function:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?) => {{
        #[cfg(all(target_env = "gnu", not(target_feature = "crt-static")))]
        {
            unsafe extern "C" {
                fn $function($($argument: $type),*) $(-> $result)?;
            }
            $function($($argument),*)
        }
        #[cfg(not(all(target_env = "gnu", not(target_feature = "crt-static"))))]
        {
            let _ = ($($argument,)*);
            libc::abort()
        }
    }};
}

#[cold]
pub(super) fn allocate(size: usize, align: usize) -> *mut c_void {
    // SAFETY: it has no preconditions.
    unsafe { call!(__libc_memalign(align: usize, size: usize) -> *mut c_void) }
}

#[cold]
pub(super) fn allocate_zeroed(size: usize) -> *mut c_void {
    let count = 1;
    // SAFETY: it has no preconditions.
    unsafe { call!(__libc_calloc(count: usize, size: usize) -> *mut c_void) }
}

/// # Safety
/// That of `free`.
#[cold]
pub(super) unsafe fn release(block: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe { call!(__libc_free(block: *mut c_void)) }
}

/// # Safety
/// That of `realloc`.
#[cold]
pub(super) unsafe fn resize(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe { call!(__libc_realloc(block: *mut c_void, size: usize) -> *mut c_void) }
}

/// # Safety
/// That of `malloc_usable_size`.
#[cold]
pub(super) unsafe fn usable_size(block: *mut c_void) -> usize {
    // SAFETY: that is the function's type.
    static NEXT: Next<unsafe extern "C" fn(*mut c_void) -> usize> = unsafe { Next::new(c"malloc_usable_size") };
    // SAFETY: the caller's promise.
    NEXT.get().map_or(0, |usable_size| unsafe { usable_size(block) })
}
