//! Functions that are looked up when this code is loaded, because linking to them could fail.

use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};
use windows_sys::core::{PCSTR, PCWSTR};

pub(super) struct Import(AtomicPtr<()>);

impl Import {
    pub const fn new() -> Self {
        Import(AtomicPtr::new(null_mut()))
    }

    /// # Safety
    /// The names are terminated, and the module, if it is loaded, is never unloaded.
    pub unsafe fn find(&self, module: PCWSTR, name: PCSTR) {
        // SAFETY: the caller's promise.
        let function = unsafe {
            let module = GetModuleHandleW(module);
            if module.is_null() { None } else { GetProcAddress(module, name) }
        };
        self.0.store(function.map_or(null_mut(), |function| function as *mut ()), Relaxed);
    }

    /// # Safety
    /// `F` is the type of a pointer to the function.
    pub unsafe fn get<F>(&self) -> Option<F> {
        let function = self.0.load(Relaxed);
        // SAFETY: the caller's promise.
        (!function.is_null()).then(|| unsafe { core::mem::transmute_copy(&function) })
    }
}
