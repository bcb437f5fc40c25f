//! Settings of the whole process.
//!
//! Each starts from an environment variable, which is read once, and a call here overrides that.

pub(crate) mod env;
pub(crate) mod parse;

use core::ffi::CStr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU32};
use core::time::Duration;

use once_cell::race::OnceBool;

pub use crate::pass_through::is_on as pass_through;

const DEFAULT_DELAY_MS: u32 = 1000;
const NEVER: u32 = u32::MAX;
const SANDBOX_VARIABLE: &CStr = c"GROVE_SANDBOX";

/// The value from a variable, and the one from a setter, which wins whichever was stored first.
struct Setting {
    initial: AtomicU32,
    chosen: AtomicU32,
    is_chosen: AtomicBool,
}

impl Setting {
    const fn new(default: u32) -> Setting {
        Setting { initial: AtomicU32::new(default), chosen: AtomicU32::new(0), is_chosen: AtomicBool::new(false) }
    }

    fn get(&self) -> u32 {
        load();
        if self.is_chosen.load(Acquire) { &self.chosen } else { &self.initial }.load(Relaxed)
    }

    fn set(&self, value: impl Into<u32>) {
        self.chosen.store(value.into(), Relaxed);
        self.is_chosen.store(true, Release);
    }

    fn start_at(&self, value: Option<impl Into<u32>>) {
        value.into_iter().for_each(|value| self.initial.store(value.into(), Relaxed));
    }
}

static PURGE_DELAY: Setting = Setting::new(DEFAULT_DELAY_MS);
static HELPER_THREAD: Setting = Setting::new(1);
static HUGE_PAGES: Setting = Setting::new(1);
static SANDBOX: Setting = Setting::new(0);

/// Reads the environment, the first time. Threads that race each read it, since waiting for
/// another would not survive a `fork`.
#[inline]
pub(crate) fn load() {
    static LOADED: OnceBool = OnceBool::new();
    LOADED.get_or_init(|| {
        PURGE_DELAY.start_at(env::read(c"GROVE_PURGE_DELAY", parse::DELAYS, parse::delay).map(encode));
        HELPER_THREAD.start_at(env::read(c"GROVE_HELPER_THREAD", parse::SWITCHES, parse::switch));
        HUGE_PAGES.start_at(env::read(c"GROVE_HUGE_PAGES", parse::PAGINGS, parse::paging));
        SANDBOX.start_at(env::read(SANDBOX_VARIABLE, parse::SWITCHES, parse::switch));
        true
    });
}

/// Whether the variable asks for a sandbox. It leaves the settings to be read at the first allocation.
#[allow(dead_code, reason = "only Unix runs code at load")]
pub(crate) fn is_sandbox_announced() -> bool {
    crate::os::with_env(SANDBOX_VARIABLE, |bytes| parse::switch(str::from_utf8(bytes).ok()?.trim())) == Some(Some(true))
}

fn encode(delay: Option<Duration>) -> u32 {
    delay.map_or(NEVER, |delay| delay.as_millis().try_into().unwrap_or(NEVER).min(NEVER - 1))
}

/// How long free memory is kept for reuse before it goes back to the OS. `None` is for ever.
pub fn purge_delay() -> Option<Duration> {
    Some(PURGE_DELAY.get()).filter(|&millis| millis != NEVER).map(|millis| Duration::from_millis(millis.into()))
}

/// Sets [`purge_delay`], in whole milliseconds up to 49 days. It is one second by default, or
/// `GROVE_PURGE_DELAY`.
///
/// A short delay costs page faults in a program that frees and allocates in waves. With `None`,
/// only [`trim`](crate::trim) gives memory back.
pub fn set_purge_delay(delay: Option<Duration>) {
    PURGE_DELAY.set(encode(delay));
}

/// Whether Grove may start a thread to give memory back while the program is idle.
pub fn helper_thread() -> bool {
    HELPER_THREAD.get() != 0
}

/// Sets [`helper_thread`]. It is on by default, or `GROVE_HELPER_THREAD`.
///
/// When it is off, allocations and frees do that work, so an idle program keeps its memory.
/// Turning it off returns only when the thread is gone, so `unshare` or `setns` can come next.
pub fn set_helper_thread(on: bool) {
    HELPER_THREAD.set(on);
    if !on {
        crate::purge::helper::stop();
    }
}

/// Whether Grove asks Linux for transparent huge pages once the heap has passed 4 MiB.
pub fn huge_pages() -> bool {
    HUGE_PAGES.get() != 0
}

/// Sets [`huge_pages`] for memory that is mapped from now on. It is on by default, or
/// `GROVE_HUGE_PAGES`.
pub fn set_huge_pages(on: bool) {
    HUGE_PAGES.set(on);
}

/// Whether Grove keeps to the memory calls of glibc's `malloc`, and `futex`.
pub fn sandbox() -> bool {
    SANDBOX.get() != 0
}

/// Sets [`sandbox`]. It is off by default, or `GROVE_SANDBOX`.
///
/// Turn it on before you install a filter that kills on other calls. It returns when the helper
/// thread is gone. A filter that is there when the program starts needs the variable.
pub fn set_sandbox(on: bool) {
    SANDBOX.set(on);
    if on {
        crate::purge::helper::stop();
    }
}
