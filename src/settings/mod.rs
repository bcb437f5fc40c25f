//! Settings of the whole process.
//!
//! Each starts from an environment variable, which is read once, and a call here overrides that.

pub(crate) mod env;
pub(crate) mod parse;

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use core::time::Duration;

const NEVER: u32 = u32::MAX;

static PURGE_DELAY_MS: AtomicU32 = AtomicU32::new(1000);
static HELPER_THREAD: AtomicBool = AtomicBool::new(true);
static HUGE_PAGES: AtomicBool = AtomicBool::new(true);

/// Reads the environment, the first time. A thread that loses the race goes on with the defaults
/// for that moment, since waiting for another thread would not survive a `fork`.
#[inline]
pub(crate) fn load() {
    static LOADED: AtomicBool = AtomicBool::new(false);
    if !LOADED.load(Relaxed) && !LOADED.swap(true, Relaxed) {
        read_environment();
    }
}

#[cold]
fn read_environment() {
    env::read(c"GROVE_PURGE_DELAY", parse::DELAYS, parse::delay).into_iter().for_each(store_purge_delay);
    for (name, setting) in [(c"GROVE_HELPER_THREAD", &HELPER_THREAD), (c"GROVE_HUGE_PAGES", &HUGE_PAGES)] {
        env::read(name, parse::SWITCHES, parse::switch).into_iter().for_each(|on| setting.store(on, Relaxed));
    }
}

fn store_purge_delay(delay: Option<Duration>) {
    let millis = delay.map_or(NEVER, |delay| delay.as_millis().try_into().unwrap_or(NEVER).min(NEVER - 1));
    PURGE_DELAY_MS.store(millis, Relaxed);
}

/// How long free memory is kept for reuse before it goes back to the OS. `None` is for ever.
pub fn purge_delay() -> Option<Duration> {
    load();
    Some(PURGE_DELAY_MS.load(Relaxed))
        .filter(|&millis| millis != NEVER)
        .map(|millis| Duration::from_millis(millis.into()))
}

/// Sets [`purge_delay`], in whole milliseconds up to 49 days. It is one second by default, or
/// `GROVE_PURGE_DELAY`.
///
/// A short delay costs page faults in a program that frees and allocates in waves. With `None`,
/// only [`trim`](crate::trim) gives memory back.
pub fn set_purge_delay(delay: Option<Duration>) {
    load();
    store_purge_delay(delay);
}

/// Whether Grove may start a thread to give memory back while the program is idle.
pub fn helper_thread() -> bool {
    load();
    HELPER_THREAD.load(Relaxed)
}

/// Sets [`helper_thread`]. It is on by default, or `GROVE_HELPER_THREAD`.
///
/// When it is off, allocations and frees do that work, so an idle program keeps its memory. A
/// helper that is running exits within a quarter of a second.
pub fn set_helper_thread(on: bool) {
    load();
    HELPER_THREAD.store(on, Relaxed);
}

/// Whether Grove asks Linux for transparent huge pages once the heap has passed 4 MiB.
pub fn huge_pages() -> bool {
    load();
    HUGE_PAGES.load(Relaxed)
}

/// Sets [`huge_pages`] for memory that is mapped from now on. It is on by default, or
/// `GROVE_HUGE_PAGES`.
pub fn set_huge_pages(on: bool) {
    load();
    HUGE_PAGES.store(on, Relaxed);
}
