//! Making Grove's fork handlers the first to be registered, whichever library's constructor runs first.
//!
//! Any earlier handler would run while Grove's locks are held. It would hang if it allocated, or if it waited
//! for a lock whose holder does.

use crate::engine::fork;

/// In a static program this runs before every other constructor.
#[used]
#[unsafe(link_section = ".init_array.00000")]
static FIRST: extern "C" fn() = {
    extern "C" fn register() {
        fork::register();
    }
    register
};

/// Defines the function through which handlers are registered, to register Grove's before it passes a call on.
#[cfg(not(target_feature = "crt-static"))]
macro_rules! intercept {
    ($symbol:literal, fn $name:ident($($argument:ident: $type:ty),*)) => {
        /// # Safety
        /// That of the C library's function.
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> core::ffi::c_int {
            use super::next::Next;
            // SAFETY: that is the function's type.
            static NEXT: Next<unsafe extern "C" fn($($type),*) -> core::ffi::c_int> = unsafe { Next::new($symbol) };
            fork::register();
            // SAFETY: the caller's promise.
            NEXT.get().map_or(libc::ENOMEM, |next| unsafe { next($($argument),*) })
        }
    };
}

#[cfg(not(target_feature = "crt-static"))]
type Handler = Option<unsafe extern "C" fn()>;

#[cfg(all(target_env = "gnu", not(target_feature = "crt-static")))]
intercept!(
    c"__register_atfork",
    fn __register_atfork(before: Handler, in_parent: Handler, in_child: Handler, library: *mut core::ffi::c_void)
);

#[cfg(all(target_env = "musl", not(target_feature = "crt-static")))]
intercept!(c"pthread_atfork", fn pthread_atfork(before: Handler, in_parent: Handler, in_child: Handler));
