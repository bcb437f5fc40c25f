//! What the C functions are made of: a cached block if one is at hand, and otherwise the allocator that Rust uses.

use core::alloc::{GlobalAlloc, Layout};
use core::ffi::{c_int, c_void};
use core::ptr::null_mut;

use super::own;
use crate::base::os::{self, c_library::Caller};
use crate::base::pass_through;
use crate::base::raw::Addr;
use crate::engine::alloc::sizeless::{self, ALIGN};
use crate::engine::class::Route;
use crate::engine::hooks::UNTRACKED;

#[inline(always)]
fn may_use_cache() -> bool {
    #[cfg(feature = "profiling")]
    return crate::inspect::profile::layer::is_idle();
    #[cfg(not(feature = "profiling"))]
    true
}

#[cold]
pub(super) fn fail(error: c_int) -> *mut c_void {
    // SAFETY: every thread has an `errno`.
    unsafe { *libc::__errno_location() = error };
    null_mut()
}

#[inline(always)]
fn or_no_memory(block: *mut u8) -> *mut c_void {
    if block.is_null() { fail(libc::ENOMEM) } else { block.cast() }
}

/// The layout of a block for `size` bytes, all of which C may use. Its free will be of the same size.
#[inline(always)]
fn layout_for(size: usize, align: usize) -> Option<Layout> {
    let asked = Layout::from_size_align(size.max(1), align.max(ALIGN)).ok()?;
    Layout::from_size_align(Route::of(asked).size(), asked.align()).ok()
}

/// A block of `size` bytes if the fast path has one.
#[inline(always)]
pub(crate) fn cached(size: usize) -> Option<*mut c_void> {
    may_use_cache().then(|| sizeless::pop_small(size))?.map(Addr::ptr)
}

/// For a size that [`cached`] has no block of. Like the others here, it sets `errno` if it gives null.
#[inline(never)]
pub(crate) extern "C" fn allocate(size: usize) -> *mut c_void {
    match may_use_cache().then(|| sizeless::pop_larger(size)).flatten() {
        Some(block) => block.ptr(),
        None => allocate_aligned(size, ALIGN),
    }
}

/// `align` is a power of two.
#[inline(never)]
pub(crate) extern "C" fn allocate_aligned(size: usize, align: usize) -> *mut c_void {
    let Some(layout) = layout_for(size, align) else { return fail(libc::ENOMEM) };
    if pass_through::is_on() {
        return own::allocate(size, layout.align());
    }
    // SAFETY: the size is not zero.
    or_no_memory(Caller::UNKNOWN.serve(|| unsafe { UNTRACKED.alloc(layout) }))
}

#[inline(never)]
pub(super) extern "C" fn allocate_zeroed(size: usize) -> *mut c_void {
    let Some(layout) = layout_for(size, ALIGN) else { return fail(libc::ENOMEM) };
    if pass_through::is_on() {
        return own::allocate_zeroed(size);
    }
    // SAFETY: the size is not zero.
    or_no_memory(Caller::UNKNOWN.serve(|| unsafe { UNTRACKED.alloc_zeroed(layout) }))
}

/// # Safety
/// `block` is null, or is live and is not used again.
#[inline(always)]
pub(crate) unsafe extern "C" fn release(block: *mut c_void, caller: Caller) {
    // SAFETY: the caller's promise.
    unsafe {
        if !(may_use_cache() && sizeless::push_small(Addr::of(block))) {
            release_larger(block, caller);
        }
    }
}

/// # Safety
/// As for [`release`].
#[inline(never)]
unsafe extern "C" fn release_larger(block: *mut c_void, caller: Caller) {
    // SAFETY: the caller's promise.
    unsafe {
        if !(block.is_null() || may_use_cache() && sizeless::push_larger(Addr::of(block))) {
            release_anywhere(block, caller);
        }
    }
}

/// # Safety
/// `block` is live, and is not used again.
#[inline(never)]
unsafe extern "C" fn release_anywhere(block: *mut c_void, caller: Caller) {
    // SAFETY: the caller's promise.
    unsafe {
        if pass_through::is_on() {
            return own::release(block);
        }
        let (layout, _error) = (layout_of(block, "free"), os::LastError::keep());
        caller.serve(|| UNTRACKED.dealloc(block.cast(), layout));
    }
}

/// # Safety
/// `block` is live, and on success is not used again. `size` is not zero.
#[inline(always)]
pub(super) unsafe fn resize(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise.
    unsafe {
        let resized = may_use_cache().then(|| sizeless::resize_cached(Addr::of(block), size)).flatten();
        resized.map_or_else(|| resize_anywhere(block, size), Addr::ptr)
    }
}

/// # Safety
/// As for [`resize`].
#[inline(never)]
unsafe extern "C" fn resize_anywhere(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise, and the new size suits the alignment.
    unsafe {
        if pass_through::is_on() {
            return own::resize(block, size);
        }
        let layout = layout_of(block, "realloc");
        let Some(new) = layout_for(size, layout.align()) else { return fail(libc::ENOMEM) };
        or_no_memory(Caller::UNKNOWN.serve(|| UNTRACKED.realloc(block.cast(), layout, new.size())))
    }
}

/// # Safety
/// `block` is live.
#[inline(always)]
pub(super) unsafe fn usable_size(block: *mut c_void) -> usize {
    // SAFETY: the caller's promise.
    unsafe {
        if pass_through::is_on() { own::usable_size(block) } else { layout_of(block, "malloc_usable_size").size() }
    }
}

/// # Safety
/// `block` is live, and pass-through mode is off.
#[inline(always)]
unsafe fn layout_of(block: *mut c_void, function: &str) -> Layout {
    #[cold]
    fn refuse(block: *mut c_void, function: &str) -> ! {
        os::fatal(format_args!("{function}({block:p}): invalid pointer, not a live block from Grove's malloc"))
    }

    // SAFETY: the caller's promise.
    unsafe { sizeless::layout_of(Addr::of(block)) }.unwrap_or_else(|| refuse(block, function))
}
