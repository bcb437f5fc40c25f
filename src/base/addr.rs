use core::fmt;
use core::ops::{Add, Sub};

/// An address inside one of the allocator's mappings.
///
/// Every mapping's provenance is exposed when it is made, so a pointer rebuilt from an address
/// does not inherit the narrow rights of the pointer that a user handed back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(crate) struct Addr(usize);

impl Addr {
    pub const NULL: Addr = Addr(0);

    #[inline(always)]
    pub const fn new(value: usize) -> Addr {
        Addr(value)
    }

    #[inline(always)]
    pub fn of<T>(pointer: *const T) -> Addr {
        Addr(pointer.expose_provenance())
    }

    #[inline(always)]
    pub const fn get(self) -> usize {
        self.0
    }

    #[inline(always)]
    pub fn ptr<T>(self) -> *mut T {
        core::ptr::with_exposed_provenance_mut(self.0)
    }

    /// `align` is a power of two, here and below.
    #[inline(always)]
    pub const fn align_down(self, align: usize) -> Addr {
        Addr(self.0 & !(align - 1))
    }

    #[inline(always)]
    pub const fn align_up(self, align: usize) -> Addr {
        Addr(self.0 + (align - 1)).align_down(align)
    }

    #[inline(always)]
    pub const fn is_aligned(self, align: usize) -> bool {
        self.0 & (align - 1) == 0
    }
}

impl Add<usize> for Addr {
    type Output = Addr;

    #[inline(always)]
    fn add(self, bytes: usize) -> Addr {
        Addr(self.0 + bytes)
    }
}

impl Sub for Addr {
    type Output = usize;

    /// Wraps, so that `a - base < len` is a whole range check.
    #[inline(always)]
    fn sub(self, base: Addr) -> usize {
        self.0.wrapping_sub(base.0)
    }
}

impl fmt::Debug for Addr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}
