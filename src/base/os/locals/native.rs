//! The compiler's thread-locals. The slot holds the exit hook.

use std::thread::LocalKey;

use crate::base::os::fatal;
use crate::base::os::system::slot;

macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])*
        const $name: $crate::base::os::Local<$type> = {
            std::thread_local!(static KEY: $type = const { $value });
            $crate::base::os::Local::new(KEY)
        };
    };
}
pub(crate) use local;

pub(crate) struct Local<T: 'static>(LocalKey<T>);

impl<T> Local<T> {
    pub const fn new(key: LocalKey<T>) -> Self {
        Local(key)
    }

    /// `LocalKey::with` is not marked for inlining. Where a fast path is inlined into another codegen
    /// unit of the program, it would leave behind a call that only fetches an address.
    #[inline(always)]
    pub fn with<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        self.0.try_with(f).unwrap_or_else(|_| fatal(format_args!("a thread-local has a destructor")))
    }
}

pub(crate) fn at_thread_exit(hook: fn()) {
    // If the system refuses, a later thread sweeps up after this one.
    slot::set(hook as *mut ());
}

/// # Safety
/// `value` is what the calling thread's slot held, and is not null.
#[allow(dead_code, reason = "the portable back end may have no slot")]
pub(in crate::base::os) unsafe fn thread_is_exiting(value: *mut ()) {
    // SAFETY: the slot is only ever set to a `fn()`.
    let hook = unsafe { core::mem::transmute::<*mut (), fn()>(value) };
    hook();
}
