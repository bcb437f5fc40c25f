//! One interned value in memory: a header, and the value right after it.

use core::alloc::Layout;
use core::num::NonZeroU64;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;

use crate::base::os::AtomicU64;
use crate::base::raw::Addr;

/// Tells an interner or a uniquer from every other that the process has had.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Owner(NonZeroU64);

impl Owner {
    pub fn new() -> Owner {
        static LAST: AtomicU64 = AtomicU64::new(0);
        let last = LAST.fetch_update(Relaxed, Relaxed, |last| last.checked_add(1));
        Owner(NonZeroU64::MIN.saturating_add(last.expect("every number for an interner has been used")))
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Header {
    pub owner: Owner,
    /// What the value is. The interner and the uniquer each have their own code for that.
    pub shape: usize,
}

/// The address of a value that has a header. So even values of no size have addresses of their own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(super) struct Entry(NonNull<u8>);

// SAFETY: it is only an address. Headers never change, and values are `Send` and `Sync`.
unsafe impl Send for Entry {}
// SAFETY: as for `Send`.
unsafe impl Sync for Entry {}

impl Entry {
    /// The lowest address for a value of this layout whose header is at `free` or above.
    #[inline(always)]
    pub fn place_after(free: Addr, value: Layout) -> Option<Addr> {
        let slack = value.align().max(align_of::<Header>()) - 1;
        Some(Addr::new(free.get().checked_add(size_of::<Header>() + slack)? & !slack))
    }

    /// # Safety
    /// `value` is not null.
    #[inline(always)]
    pub unsafe fn at(value: Addr) -> Entry {
        // SAFETY: the caller's promise.
        Entry(unsafe { NonNull::new_unchecked(value.ptr()) })
    }

    #[inline(always)]
    pub fn value<T>(self) -> *mut T {
        self.0.as_ptr().cast()
    }

    #[inline(always)]
    pub fn header(self) -> *mut Header {
        self.value::<Header>().wrapping_sub(1)
    }
}
