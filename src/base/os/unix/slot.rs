//! One pointer for each thread, under a pthread key whose destructor announces the thread's exit.

use core::ffi::c_void;
use core::sync::atomic::{AtomicUsize, Ordering};

use super::LastError;
use crate::base::os::locals;

/// The key plus one, or zero before it is made. It is never deleted.
static KEY: AtomicUsize = AtomicUsize::new(0);

#[inline(always)]
fn key() -> Option<libc::pthread_key_t> {
    KEY.load(Ordering::Acquire).checked_sub(1).map(|key| key as libc::pthread_key_t)
}

#[inline(always)]
#[allow(dead_code, reason = "native thread-locals only set the slot")]
pub(in crate::base::os) fn get() -> *mut () {
    // SAFETY: the key exists.
    key().map_or(core::ptr::null_mut(), |key| unsafe { libc::pthread_getspecific(key) }.cast())
}

/// False if the system has no key or no memory left.
pub(in crate::base::os) fn set(value: *mut ()) -> bool {
    let _error = LastError::keep();
    // SAFETY: the key exists.
    key().or_else(make_key).is_some_and(|key| unsafe { libc::pthread_setspecific(key, value.cast()) } == 0)
}

fn make_key() -> Option<libc::pthread_key_t> {
    unsafe extern "C" fn destroy(value: *mut c_void) {
        // SAFETY: the system calls this as the thread exits, with a value that is not null.
        unsafe { locals::thread_is_exiting(value.cast()) };
    }

    let mut new = 0 as libc::pthread_key_t;
    // SAFETY: `new` is writable, and a key that lost the race was never used.
    unsafe {
        if libc::pthread_key_create(&mut new, Some(destroy)) == 0
            && KEY.compare_exchange(0, new as usize + 1, Ordering::AcqRel, Ordering::Acquire).is_err()
        {
            libc::pthread_key_delete(new);
        }
    }
    key()
}
