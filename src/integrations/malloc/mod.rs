//! The `malloc` family, under the C library's names. Where the standards leave a choice, it is glibc's.

#![allow(clippy::missing_safety_doc, reason = "each has the contract of the C function")]

mod atfork;
pub(crate) mod blocks;
pub(crate) mod next;
mod own;

use core::ffi::{c_int, c_void};
use core::ptr::null_mut;

use blocks::fail;

use crate::base::os::{self, c_library::Caller};

#[inline(always)]
fn allocate(size: usize) -> *mut c_void {
    blocks::cached(size).unwrap_or_else(|| blocks::allocate(size))
}

#[unsafe(no_mangle)]
extern "C" fn malloc(size: usize) -> *mut c_void {
    allocate(size)
}

#[unsafe(no_mangle)]
extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    let Some(size) = count.checked_mul(size) else { return fail(libc::ENOMEM) };
    let Some(block) = blocks::cached(size) else { return blocks::allocate_zeroed(size) };
    // SAFETY: the block is the caller's now, and at least this long.
    unsafe { libc::memset(block, 0, size) }
}

/// It passes on its return address, which tells whether the C library is the caller.
#[cfg(all(target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64")))]
#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "C" fn free(block: *mut c_void) {
    #[cfg(target_arch = "x86_64")]
    core::arch::naked_asm!("mov rsi, [rsp]", "jmp {}", sym blocks::release);
    #[cfg(target_arch = "aarch64")]
    core::arch::naked_asm!("mov x1, x30", "b {}", sym blocks::release);
}

#[cfg(not(all(target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64"))))]
#[unsafe(no_mangle)]
unsafe extern "C" fn free(block: *mut c_void) {
    // SAFETY: the caller's promise.
    unsafe { blocks::release(block, Caller::UNKNOWN) }
}

/// The size is not relied on, here or in the next.
#[unsafe(no_mangle)]
unsafe extern "C" fn free_sized(block: *mut c_void, _size: usize) {
    // SAFETY: the caller's promise.
    unsafe { blocks::release(block, Caller::UNKNOWN) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn free_aligned_sized(block: *mut c_void, _align: usize, _size: usize) {
    // SAFETY: the caller's promise.
    unsafe { blocks::release(block, Caller::UNKNOWN) }
}

/// # Safety
/// That of `realloc`.
#[inline(always)]
unsafe fn reallocate(block: *mut c_void, size: usize) -> *mut c_void {
    if block.is_null() {
        return allocate(size);
    }
    // SAFETY: the caller's promise.
    unsafe {
        // Programs for musl expect a block, as its own `realloc` gives one.
        if size == 0 && cfg!(target_env = "gnu") {
            blocks::release(block, Caller::UNKNOWN);
            return null_mut();
        }
        blocks::resize(block, size.max(1))
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe { reallocate(block, size) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn reallocarray(block: *mut c_void, count: usize, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    count.checked_mul(size).map_or_else(|| fail(libc::ENOMEM), |size| unsafe { reallocate(block, size) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn posix_memalign(out: *mut *mut c_void, align: usize, size: usize) -> c_int {
    if !align.is_power_of_two() || align < size_of::<*mut c_void>() {
        return libc::EINVAL;
    }
    let block = blocks::allocate_aligned(size, align);
    if block.is_null() {
        return libc::ENOMEM;
    }
    // SAFETY: the caller's promise.
    unsafe { out.write(block) };
    0
}

#[unsafe(no_mangle)]
extern "C" fn aligned_alloc(align: usize, size: usize) -> *mut c_void {
    if align.is_power_of_two() { blocks::allocate_aligned(size, align) } else { fail(libc::EINVAL) }
}

#[unsafe(no_mangle)]
extern "C" fn memalign(align: usize, size: usize) -> *mut c_void {
    align.checked_next_power_of_two().map_or_else(|| fail(libc::EINVAL), |align| blocks::allocate_aligned(size, align))
}

#[unsafe(no_mangle)]
extern "C" fn valloc(size: usize) -> *mut c_void {
    blocks::allocate_aligned(size, os::page_size())
}

#[unsafe(no_mangle)]
extern "C" fn pvalloc(size: usize) -> *mut c_void {
    let page = os::page_size();
    blocks::allocate_aligned(size.max(1).checked_next_multiple_of(page).unwrap_or(usize::MAX), page)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn malloc_usable_size(block: *mut c_void) -> usize {
    // SAFETY: the caller's promise.
    if block.is_null() { 0 } else { unsafe { blocks::usable_size(block) } }
}

/// There is no top of the heap, so none is left for `_pad`.
#[unsafe(no_mangle)]
extern "C" fn malloc_trim(_pad: usize) -> c_int {
    (crate::engine::purge::trim() > 0).into()
}
