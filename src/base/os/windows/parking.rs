//! Sleeping until a word changes. Windows 7 has no call for it, so there a waiter polls.

use core::ffi::c_void;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_TIMEOUT, GetLastError};
use windows_sys::Win32::System::Threading::{INFINITE, Sleep};
use windows_sys::{s, w};

use super::import::Import;
use super::{LastError, exit};

type WaitOnAddress = unsafe extern "system" fn(*const c_void, *const c_void, usize, u32) -> i32;
type WakeByAddressSingle = unsafe extern "system" fn(*const c_void);

static WAIT: Import = Import::new();
static WAKE: Import = Import::new();

/// Runs before a second thread can use this code, so no waiter is ahead of its waker.
pub(super) fn prepare() {
    let module = w!("api-ms-win-core-synch-l1-2-0.dll");
    // SAFETY: the names are terminated, and the module stands for kernelbase, which stays.
    unsafe {
        WAKE.find(module, s!("WakeByAddressSingle"));
        WAIT.find(module, s!("WaitOnAddress"));
    }
}

/// Sleeps while `word` holds `expected`, until [`wake_one`] or the timeout. It may return early.
///
/// If the process is exiting, no thread is left to change the word, and this ends it.
pub(crate) fn wait(word: &AtomicU32, expected: u32, timeout: Option<Duration>) {
    if word.load(Relaxed) != expected {
        return;
    }
    let _error = LastError::keep();
    exit::end_if_left_alone();
    let (word, expected) = (word.as_ptr().cast_const().cast(), (&raw const expected).cast());
    let time = timeout.map_or(INFINITE, milliseconds);
    // SAFETY: the function has this type, and both words are readable.
    let waited = unsafe {
        WAIT.get::<WaitOnAddress>()
            .is_some_and(|wait| wait(word, expected, size_of::<u32>(), time) != 0 || GetLastError() == ERROR_TIMEOUT)
    };
    if !waited {
        sleep(Duration::from_micros(50));
    }
}

pub(crate) fn wake_one(word: &AtomicU32) {
    // SAFETY: the function has this type, and takes any address.
    unsafe { WAKE.get::<WakeByAddressSingle>().inspect(|wake| wake(word.as_ptr().cast())) };
}

pub(crate) fn sleep(time: Duration) {
    let _error = LastError::keep();
    // SAFETY: it has no preconditions.
    unsafe { Sleep(milliseconds(time)) };
}

/// Rounded up, since a wait of zero would spin, and never `INFINITE`.
fn milliseconds(time: Duration) -> u32 {
    time.as_nanos().div_ceil(1_000_000).min(u128::from(INFINITE - 1)) as u32
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn a_waiter_sleeps_until_it_is_woken_and_does_not_poll() {
        let (word, mut returns) = (AtomicU32::new(0), 0);
        thread::scope(|scope| {
            scope.spawn(|| {
                (0..50).for_each(|_| wait(&AtomicU32::new(0), 0, Some(Duration::from_micros(1))));
                word.store(1, Relaxed);
                wake_one(&word);
            });
            while word.load(Relaxed) == 0 {
                wait(&word, 0, None);
                returns += 1;
            }
        });
        assert!(returns < 5, "the wait returned {returns} times");
    }

    #[test]
    fn a_timeout_is_neither_nothing_nor_for_ever() {
        assert_eq!([Duration::from_nanos(1), Duration::MAX].map(milliseconds), [1, INFINITE - 1]);
    }
}
