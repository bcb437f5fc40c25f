//! Starting a thread, and learning that one has ended.

use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering};

use super::{LastError, kernel};
use crate::os::HELPER_STACK;

/// Runs `work` on a new detached thread that takes no signals. False if none can be started.
pub(crate) fn spawn_helper(work: fn()) -> bool {
    extern "C" fn run(work: *mut c_void) -> *mut c_void {
        kernel::name_this_thread(c"grove-purge");
        // SAFETY: the argument is the `fn()` below.
        let work: fn() = unsafe { core::mem::transmute(work) };
        work();
        core::ptr::null_mut()
    }

    let _error = LastError::keep();
    let (mut all, mut old) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each value is initialised by the first call that it is passed to.
    unsafe {
        if libc::pthread_attr_init(attributes.as_mut_ptr()) != 0 {
            return false;
        }
        libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), HELPER_STACK);
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), old.as_mut_ptr());
        let mut create =
            |attributes| libc::pthread_create(thread.as_mut_ptr(), attributes, run, work as *mut c_void) == 0;
        // Thread-locals are cut from the stack, and a program with large ones needs the default size.
        let started = create(attributes.as_ptr()) || create(core::ptr::null());
        libc::pthread_sigmask(libc::SIG_SETMASK, old.as_ptr(), core::ptr::null_mut());
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        if started {
            libc::pthread_detach(thread.assume_init());
        }
        started
    }
}

static FORKS: AtomicU32 = AtomicU32::new(0);

/// Called in the child of a `fork`, whose one thread has a new number.
pub(crate) fn note_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
}

/// A thread, as the kernel knows it.
#[derive(Clone, Copy)]
pub(crate) struct ThreadId {
    process: (libc::pid_t, u32),
    thread: libc::pid_t,
}

fn this_process() -> (libc::pid_t, u32) {
    // SAFETY: `getpid` has no preconditions.
    (unsafe { libc::getpid() }, FORKS.load(Ordering::Relaxed))
}

impl ThreadId {
    /// `None` where the system cannot tell whether a thread has ended.
    pub fn current() -> Option<ThreadId> {
        Some(ThreadId { thread: kernel::thread_number()?, process: this_process() })
    }

    /// Whether the thread has surely ended, as far as the thread `asking` can tell.
    pub fn has_ended(self, asking: ThreadId) -> bool {
        self.process == asking.process && kernel::is_thread_gone(self.process.0, self.thread)
    }
}
