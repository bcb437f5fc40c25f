//! Functions of other libraries that Grove's own, of the same names, hide.

use core::ffi::{CStr, c_void};
use core::marker::PhantomData;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

pub(crate) struct Next<F> {
    name: &'static CStr,
    address: AtomicPtr<c_void>,
    function: PhantomData<F>,
}

impl<F: Copy> Next<F> {
    /// # Safety
    /// `F` is the type of a pointer to the function of this name.
    pub const unsafe fn new(name: &'static CStr) -> Next<F> {
        Next { name, address: AtomicPtr::new(core::ptr::null_mut()), function: PhantomData }
    }

    pub fn get(&self) -> Option<F> {
        // SAFETY: the name is a C string.
        self.get_with(|name| unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr()) })
    }

    /// `find` gives null, or the address of the function in a library that stays loaded.
    pub fn get_with(&self, find: impl FnOnce(&CStr) -> *mut c_void) -> Option<F> {
        let mut address = self.address.load(Relaxed);
        if address.is_null() {
            address = find(self.name);
            self.address.store(address, Relaxed);
        }
        // SAFETY: the promise of `new`.
        (!address.is_null()).then(|| unsafe { core::mem::transmute_copy(&address) })
    }
}
