//! Sleeping until a word changes, on condition variables that words share by their address.
//!
//! The kernel's own calls for it are private, which the App Store rejects, and their public
//! wrappers need macOS 14.4 or iOS 17.4.

use core::cell::UnsafeCell;
use core::ffi::c_int;
use core::sync::atomic::{AtomicI32, AtomicU32, Ordering::SeqCst, fence};
use core::time::Duration;

use libc::{pthread_cond_t, pthread_mutex_t, timespec};

use crate::base::os::system::LastError;

/// The system mishandles very long timeouts, and a wait may return early.
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 60 * 60);
/// A prime, because locks lie at multiples of a cache line.
const BUCKETS: usize = 31;

unsafe extern "C" {
    fn pthread_cond_timedwait_relative_np(
        condition: *mut pthread_cond_t,
        mutex: *mut pthread_mutex_t,
        timeout: *const timespec,
    ) -> c_int;
}

struct Bucket {
    /// Guards the rest.
    mutex: pthread_mutex_t,
    condition: pthread_cond_t,
    waiters: usize,
    /// The address that all the waiters wait on, or zero if they may differ.
    word: usize,
}

const EMPTY: Bucket =
    Bucket { mutex: libc::PTHREAD_MUTEX_INITIALIZER, condition: libc::PTHREAD_COND_INITIALIZER, waiters: 0, word: 0 };

struct Table {
    /// The process that may use the buckets, negated while it clears them. A forked child finds
    /// them as its parent's threads left them.
    owner: AtomicI32,
    buckets: UnsafeCell<[Bucket; BUCKETS]>,
}

// SAFETY: one thread clears the buckets before any other uses them, each under its mutex.
unsafe impl Sync for Table {}

static TABLE: Table = Table { owner: AtomicI32::new(0), buckets: UnsafeCell::new([EMPTY; BUCKETS]) };

impl Table {
    /// The bucket of `word`. `None` while another thread clears the table.
    fn bucket(&self, word: &AtomicU32) -> Option<*mut Bucket> {
        // SAFETY: `getpid` has no preconditions.
        let (process, owner) = (unsafe { libc::getpid() }, self.owner.load(SeqCst));
        if owner.abs() != process && self.owner.compare_exchange(owner, -process, SeqCst, SeqCst).is_ok() {
            // SAFETY: no thread of this process has used the buckets, or will before the store.
            unsafe { self.buckets.get().write([EMPTY; BUCKETS]) };
            self.owner.store(process, SeqCst);
        }
        let bucket = self.buckets.get().cast::<Bucket>().wrapping_add(word.as_ptr().addr() % BUCKETS);
        (self.owner.load(SeqCst) == process).then_some(bucket)
    }
}

/// Sleeps while `word` holds `expected`, until [`wake_one`] or the timeout. False if it cannot.
pub(crate) fn try_wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) -> bool {
    let _error = LastError::keep();
    let Some(bucket) = TABLE.bucket(word) else { return false };
    let (address, time) = (word.as_ptr().addr(), timeout.unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT));
    let time = timespec { tv_sec: time.as_secs() as _, tv_nsec: time.subsec_nanos() as _ };
    // SAFETY: the bucket is a static, and its other fields are used only with its mutex held.
    unsafe {
        let (mutex, mut outcome) = (&raw mut (*bucket).mutex, 0);
        libc::pthread_mutex_lock(mutex);
        if word.load(SeqCst) == expected {
            (*bucket).word = if (*bucket).waiters == 0 || (*bucket).word == address { address } else { 0 };
            (*bucket).waiters += 1;
            outcome = pthread_cond_timedwait_relative_np(&raw mut (*bucket).condition, mutex, &time);
            (*bucket).waiters -= 1;
        }
        libc::pthread_mutex_unlock(mutex);
        matches!(outcome, 0 | libc::ETIMEDOUT)
    }
}

pub(crate) fn wake_one(word: &AtomicU32) {
    let _error = LastError::keep();
    // If the table is not ready yet, any later waiter sees what the caller stored in the word.
    fence(SeqCst);
    let Some(bucket) = TABLE.bucket(word) else { return };
    // SAFETY: the bucket is a static, and its other fields are used only with its mutex held.
    unsafe {
        libc::pthread_mutex_lock(&raw mut (*bucket).mutex);
        if (*bucket).word == word.as_ptr().addr() {
            libc::pthread_cond_signal(&raw mut (*bucket).condition);
        } else if (*bucket).word == 0 {
            libc::pthread_cond_broadcast(&raw mut (*bucket).condition);
        }
        libc::pthread_mutex_unlock(&raw mut (*bucket).mutex);
    }
}
