use super::{List, Ptr, Role};
use crate::base::sync::Cell;

/// Room in a record for a link or a list whose type only a higher layer knows. It starts empty.
#[repr(transparent)]
pub(crate) struct Opaque(Cell<Option<Ptr<()>>>);

impl Opaque {
    pub const fn new() -> Opaque {
        Opaque(Cell::new(None))
    }

    /// # Safety
    /// This field is only ever used as a link to a `T`.
    #[inline(always)]
    pub unsafe fn as_link<T>(&self) -> &Cell<Option<Ptr<T>>> {
        // SAFETY: pointers to all sized types have one layout; the rest is the caller's promise.
        unsafe { &*core::ptr::from_ref(self).cast() }
    }

    /// # Safety
    /// This field is only ever used as a list of this role.
    #[inline(always)]
    pub unsafe fn as_list<R: Role>(&self) -> &List<R> {
        // SAFETY: a list is a link to its first item; the rest is the caller's promise.
        unsafe { &*core::ptr::from_ref(self).cast() }
    }
}
