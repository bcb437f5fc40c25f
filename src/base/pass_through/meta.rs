//! Memory for the allocator's own records.

use core::alloc::{GlobalAlloc, Layout};
use std::alloc::System;

use crate::base::raw::{Addr, Ptr};

pub(crate) fn alloc(layout: Layout) -> Option<Addr> {
    // SAFETY: the size is not zero.
    let block = (layout.size() > 0).then(|| unsafe { System.alloc(layout) })?;
    (!block.is_null()).then(|| {
        excuse_from_leak_check(block);
        Addr::of(block)
    })
}

/// # Safety
/// `block` came from [`alloc`] with this layout, and is not used again.
pub(crate) unsafe fn free(block: Addr, layout: Layout) {
    // SAFETY: the caller's promise.
    unsafe { System.dealloc(block.ptr(), layout) };
}

pub(crate) fn make<T>(record: T) -> Option<Ptr<T>> {
    // SAFETY: the block is new and fits a `T`. Only `unmake` frees it.
    alloc(Layout::new::<T>()).map(|block| unsafe { Ptr::write(block, record) })
}

/// # Safety
/// `record` came from [`make`], and is not used again.
pub(crate) unsafe fn unmake<T>(record: Ptr<T>) {
    // SAFETY: the caller's promise.
    unsafe { free(record.addr(), Layout::new::<T>()) };
}

/// Records are linked by address, and Miri follows only pointers. It wants the start of an
/// allocation, which an aligned block on Windows is not.
fn excuse_from_leak_check(_block: *mut u8) {
    #[cfg(all(miri, not(windows)))]
    {
        unsafe extern "Rust" {
            fn miri_static_root(ptr: *const u8);
        }
        // SAFETY: the block is a whole allocation.
        unsafe { miri_static_root(_block) };
    }
}
