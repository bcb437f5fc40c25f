//! Starting the helper thread, and waiting until it is gone. Callers take turns.

use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::ptr::{null, null_mut};
use core::sync::atomic::{AtomicI32, AtomicU32, AtomicUsize, Ordering};
use core::time::Duration;

use super::{LastError, kernel, sleep, wait, wake_one};
use crate::base::os::{HELPER_STACK, c_library};

/// How many times a thread that has been joined is looked for, a moment apart, if it does not go.
const MOST_LOOKS: usize = 2000;

/// The `pthread_t` of a helper that has not been joined, or zero.
static HANDLE: AtomicUsize = AtomicUsize::new(0);
/// Its number in the kernel, or zero.
static NUMBER: AtomicI32 = AtomicI32::new(0);
/// One when its starter has done with it.
static MAY_RUN: AtomicU32 = AtomicU32::new(0);

/// Runs `work` on a new thread that takes no signals. False if none can be started.
///
/// The last helper has finished its work.
pub(crate) fn spawn_helper(work: fn()) -> bool {
    extern "C" fn run(work: *mut c_void) -> *mut c_void {
        NUMBER.store(kernel::thread_number().unwrap_or(0), Ordering::Relaxed);
        while MAY_RUN.load(Ordering::Acquire) == 0 {
            wait(&MAY_RUN, 0, None);
        }
        kernel::name_this_thread(c"grove-purge");
        // SAFETY: the argument is the `fn()` below.
        let work: fn() = unsafe { core::mem::transmute(work) };
        work();
        null_mut()
    }

    let _error = LastError::keep();
    join_helper();
    MAY_RUN.store(0, Ordering::Relaxed);
    let Some(thread) = create(run, work as *mut c_void) else { return false };
    #[allow(clippy::unnecessary_cast, reason = "the type differs between systems")]
    HANDLE.store(thread as usize, Ordering::Relaxed);
    // The starter does this, since a real-time one might never let the new thread run on its core.
    kernel::unpin(thread);
    MAY_RUN.store(1, Ordering::Release);
    wake_one(&MAY_RUN);
    true
}

fn create(run: extern "C" fn(*mut c_void) -> *mut c_void, argument: *mut c_void) -> Option<libc::pthread_t> {
    let (mut all, mut old) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each value is initialised by the first call that it is passed to, and read only if that succeeds.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        if libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), old.as_mut_ptr()) != 0 {
            return None;
        }
        let mut create = |attributes| libc::pthread_create(thread.as_mut_ptr(), attributes, run, argument) == 0;
        let mut started = false;
        if libc::pthread_attr_init(attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), HELPER_STACK);
            // Thread-locals are cut from the stack, and a program with large ones needs the default size.
            started = create(attributes.as_ptr()) || create(null());
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, old.as_ptr(), null_mut());
        started.then(|| thread.assume_init())
    }
}

/// Returns when the last helper is gone. It has finished its work, or is about to.
pub(crate) fn join_helper() {
    let (_error, thread) = (LastError::keep(), HANDLE.swap(0, Ordering::Relaxed));
    if thread == 0 {
        return;
    }
    let _deferred = c_library::defer_cancellation();
    // SAFETY: the thread was started in this process, and is joined once. `getpid` has no preconditions.
    let process = unsafe {
        libc::pthread_join(thread as libc::pthread_t, null_mut());
        libc::getpid()
    };
    // Linux reports the exit a little before it stops counting the thread.
    let number = NUMBER.swap(0, Ordering::Relaxed);
    let can_tell = number != 0 && kernel::is_thread_gone(process, libc::pid_t::MAX);
    let is_counted = |_: &usize| can_tell && !kernel::is_thread_gone(process, number);
    (0..MOST_LOOKS).take_while(is_counted).for_each(|_| sleep(Duration::from_micros(50)));
}

/// Called in the child of a `fork`, which has no helper.
pub(super) fn forget_helper() {
    HANDLE.store(0, Ordering::Relaxed);
}
