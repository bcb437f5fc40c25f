//! The values behind [`crate::settings`].

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use core::time::Duration;

use once_cell::race::OnceBool;

use super::os::{env, sandbox};
use super::parse::{self, Amount};
use super::{cgroup, os};

const DEFAULT_DELAY_MS: u32 = 1000;
const NEVER: u32 = u32::MAX;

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
static IS_DELAY_FIXED: AtomicBool = AtomicBool::new(false);
static HELPER_THREAD: Setting = Setting::new(1);
static HUGE_PAGES: Setting = Setting::new(1);
/// The variable's value goes in only while it is [`UNCHOSEN`].
static MEMORY_LIMIT: AtomicUsize = AtomicUsize::new(UNCHOSEN);
const UNCHOSEN: usize = usize::MAX - 1;

/// Reads the environment, the first time. Threads that race each read it, since waiting for
/// another would not survive a `fork`.
#[inline]
pub(crate) fn load() {
    static LOADED: OnceBool = OnceBool::new();
    env::once(&LOADED, || {
        let delay = env::read(c"GROVE_PURGE_DELAY", parse::DELAYS, parse::delay);
        PURGE_DELAY.start_at(delay.map(encode));
        IS_DELAY_FIXED.fetch_or(delay.is_some(), Relaxed);
        HELPER_THREAD.start_at(env::read(c"GROVE_HELPER_THREAD", parse::SWITCHES, parse::switch));
        HUGE_PAGES.start_at(env::read(c"GROVE_HUGE_PAGES", parse::PAGINGS, parse::paging));
        if let Some(bytes) = env::read(c"GROVE_MEMORY_LIMIT", parse::AMOUNTS, |text| {
            parse::amount(text)?.map_or(Some(usize::MAX), in_bytes)
        }) {
            let _ = MEMORY_LIMIT.compare_exchange(UNCHOSEN, bytes, Relaxed, Relaxed);
        }
        sandbox::is_on();
        true
    });
}

/// A share is of the container's memory, or of the machine's if that is less.
#[inline(never)]
fn in_bytes(amount: Amount) -> Option<usize> {
    let bytes = match amount {
        Amount::Bytes(bytes) => bytes,
        Amount::Share(share) => {
            let is_linux = cfg!(any(target_os = "linux", target_os = "android"));
            let container = is_linux.then(|| cgroup::memory_limit(&os::read_lines)).flatten();
            (u128::from(container.into_iter().chain(os::physical_memory()).min()?) * u128::from(share) / 100_000) as u64
        }
    };
    Some(bytes.try_into().unwrap_or(usize::MAX))
}

/// It reads no variable, so the caller has [loaded](load) them.
#[inline]
pub(crate) fn memory_limit() -> Option<usize> {
    Some(MEMORY_LIMIT.load(Relaxed)).filter(|&bytes| bytes < UNCHOSEN)
}

pub(crate) fn set_memory_limit(bytes: Option<usize>) {
    MEMORY_LIMIT.store(bytes.filter(|&bytes| bytes < UNCHOSEN).unwrap_or(usize::MAX), Relaxed);
}

fn encode(delay: Option<Duration>) -> u32 {
    delay.map_or(NEVER, |delay| delay.as_millis().try_into().unwrap_or(NEVER).min(NEVER - 1))
}

pub(crate) fn purge_delay() -> Option<Duration> {
    Some(PURGE_DELAY.get()).filter(|&millis| millis != NEVER).map(|millis| Duration::from_millis(millis.into()))
}

pub(crate) fn set_purge_delay(delay: Option<Duration>) {
    PURGE_DELAY.set(encode(delay));
    IS_DELAY_FIXED.store(true, Relaxed);
}

/// Whether the user has chosen the purge delay.
pub(crate) fn is_delay_fixed() -> bool {
    IS_DELAY_FIXED.load(Relaxed)
}

pub(crate) fn helper_thread() -> bool {
    HELPER_THREAD.get() != 0
}

pub(crate) fn set_helper_thread(on: bool) {
    HELPER_THREAD.set(on);
}

pub(crate) fn huge_pages() -> bool {
    HUGE_PAGES.get() != 0
}

pub(crate) fn set_huge_pages(on: bool) {
    HUGE_PAGES.set(on);
}
