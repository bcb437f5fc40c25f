//! The compiler's thread-locals. The slot holds the exit hook.

use crate::os::system::slot;

macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        std::thread_local! {
            $(#[$doc])*
            static $name: $type = const { $value };
        }
    };
}
pub(crate) use local;

#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
pub(crate) type Local<T> = std::thread::LocalKey<T>;

pub(crate) fn at_thread_exit(hook: fn()) {
    // If the system refuses, a later thread sweeps up after this one.
    slot::set(hook as *mut ());
}

/// # Safety
/// `value` is what the calling thread's slot held, and is not null.
pub(in crate::os) unsafe fn thread_is_exiting(value: *mut ()) {
    // SAFETY: the slot is only ever set to a `fn()`.
    let hook = unsafe { core::mem::transmute::<*mut (), fn()>(value) };
    hook();
}
