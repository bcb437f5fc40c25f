//! Threads, time and stderr.

use core::ffi::c_void;
use core::sync::atomic::{AtomicUsize, Ordering};
use core::time::Duration;

pub(crate) fn write_stderr(mut bytes: &[u8]) {
    while !bytes.is_empty() {
        // SAFETY: `bytes` is readable for its length.
        let written = unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
        match usize::try_from(written) {
            Ok(written @ 1..) => bytes = &bytes[written..],
            Err(_) if std::io::Error::last_os_error().kind() == std::io::ErrorKind::Interrupted => {}
            _ => return,
        }
    }
}

pub(crate) fn sleep(time: Duration) {
    std::thread::sleep(time);
}

/// Arranges for `hook`, the same function at every call, to run when the calling thread exits.
pub(crate) fn at_thread_exit(hook: fn()) {
    unsafe extern "C" fn run(hook: *mut c_void) {
        // SAFETY: the key's value is only ever set to a `fn()`, below.
        let hook: fn() = unsafe { core::mem::transmute(hook) };
        hook();
    }

    /// The key plus one, or zero before it is made.
    static KEY: AtomicUsize = AtomicUsize::new(0);
    if KEY.load(Ordering::Acquire) == 0 {
        let mut key = 0;
        // SAFETY: `key` is writable, and a key that lost the race was never used.
        unsafe {
            if libc::pthread_key_create(&mut key, Some(run)) != 0 {
                return;
            }
            let won = KEY.compare_exchange(0, key as usize + 1, Ordering::AcqRel, Ordering::Acquire);
            if won.is_err() {
                libc::pthread_key_delete(key);
            }
        }
    }
    let key = (KEY.load(Ordering::Acquire) - 1) as libc::pthread_key_t;
    // SAFETY: the key is never deleted.
    unsafe { libc::pthread_setspecific(key, hook as *const c_void) };
}

/// The time since some fixed moment.
pub(crate) fn now() -> Duration {
    // SAFETY: an all-zero `timespec` is valid, and the call only writes to it.
    let time = unsafe {
        let mut time: libc::timespec = core::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time);
        time
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
