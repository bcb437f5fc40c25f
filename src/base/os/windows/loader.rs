//! What the loader tells this module: that it was loaded, and that a thread starts or exits.
//!
//! It calls a TLS callback on the thread concerned, whichever fiber that is running. A fiber-local
//! destructor would instead run on any thread that deletes the fiber.

use core::ffi::c_void;
use core::ptr::null_mut;

use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
};
use windows_sys::Win32::System::SystemServices::{DLL_PROCESS_ATTACH, DLL_THREAD_ATTACH, DLL_THREAD_DETACH};

use super::{exit, parking, slot};
use crate::base::os::locals;

/// Callbacks run in the order of their sections' names. `std` has `XLB`, and C++ has `XLC` and `XLD`.
#[used]
#[unsafe(link_section = ".CRT$XLY")]
static CALLBACK: unsafe extern "system" fn(*mut c_void, u32, *mut c_void) = notify;

/// Keeps the linker from dropping the callback, or the directory that lists it.
pub(super) fn link_callback() {
    unsafe extern "C" {
        static _tls_used: u8;
    }
    // SAFETY: both are readable statics.
    unsafe {
        (&raw const _tls_used).read_volatile();
        (&raw const CALLBACK).read_volatile();
    }
}

/// The exit hook does not run when the process exits, since its locks may have died with other threads.
///
/// # Safety
/// Only the loader calls it.
unsafe extern "system" fn notify(_module: *mut c_void, event: u32, _reserved: *mut c_void) {
    match event {
        DLL_PROCESS_ATTACH => {
            pin_library();
            parking::prepare();
            exit::prepare();
            exit::watch_this_thread();
        }
        DLL_THREAD_ATTACH => exit::watch_this_thread(),
        DLL_THREAD_DETACH => {
            let value = slot::get();
            if !value.is_null() {
                // SAFETY: the thread is exiting, and will not return to any caller.
                unsafe { locals::thread_is_exiting(value) };
            }
            exit::forget_this_thread();
        }
        _ => {}
    }
}

/// If this code is in a DLL, makes `FreeLibrary` leave it mapped. Threads that have used it have
/// caches to give up, and the helper thread may be running it.
fn pin_library() {
    let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
    let mut module = null_mut();
    // SAFETY: with these flags the name is any address in the module.
    unsafe { GetModuleHandleExW(flags, (&raw const CALLBACK).cast(), &mut module) };
}
