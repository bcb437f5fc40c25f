//! Settings of the whole process.
//!
//! Each starts from an environment variable, which is read once, and a call here overrides that.

use core::time::Duration;

use crate::arena::watcher;
pub use crate::base::pass_through::is_on as pass_through;
use crate::base::{os, settings};
use crate::engine::purge::{self, helper, limit};

/// How long free memory is kept for reuse before it goes back to the OS. `None` is for ever.
///
/// A delay that nobody has set may have grown, and this gives its present length.
pub fn purge_delay() -> Option<Duration> {
    purge::delay()
}

/// Sets [`purge_delay`], in whole milliseconds up to 49 days. It is one second by default, or
/// `GROVE_PURGE_DELAY`. Unless one of the two sets it, Grove waits longer while bursts keep coming back.
///
/// A short delay costs page faults in a program that frees and allocates in waves. With `None`,
/// only [`trim`](crate::trim) gives memory back.
pub fn set_purge_delay(delay: Option<Duration>) {
    settings::set_purge_delay(delay);
}

/// Whether Grove may start a thread to give memory back while the program is idle.
pub fn helper_thread() -> bool {
    settings::helper_thread()
}

/// Sets [`helper_thread`]. It is on by default, or `GROVE_HELPER_THREAD`.
///
/// When it is off, allocations and frees do that work, so an idle program keeps its memory.
/// Turning it off returns only when the thread is gone, so `unshare` or `setns` can come next.
pub fn set_helper_thread(on: bool) {
    settings::set_helper_thread(on);
    if on {
        watcher::start_if_needed();
    } else {
        stop_threads();
    }
}

/// Whether Grove asks Linux for transparent huge pages where memory is densely used.
pub fn huge_pages() -> bool {
    settings::huge_pages()
}

/// Sets [`huge_pages`] for memory that is first used from now on. It is on by default, or
/// `GROVE_HUGE_PAGES`.
pub fn set_huge_pages(on: bool) {
    settings::set_huge_pages(on);
}

/// Whether Grove keeps to the memory calls of glibc's `malloc`, and `futex`.
pub fn sandbox() -> bool {
    os::sandbox::is_on()
}

/// Sets [`sandbox`]. It is off by default, or `GROVE_SANDBOX`.
///
/// Turn it on before you install a filter that kills on other calls. It returns when the helper
/// thread is gone. A filter that is there when the program starts needs the variable.
pub fn set_sandbox(on: bool) {
    os::sandbox::set(on);
    if on {
        stop_threads();
    }
}

fn stop_threads() {
    watcher::stop();
    helper::stop();
}

/// The most that the heap should have resident, in bytes.
pub fn memory_limit() -> Option<usize> {
    settings::load();
    settings::memory_limit()
}

/// Sets [`memory_limit`]. There is none by default, or `GROVE_MEMORY_LIMIT`.
///
/// From nine tenths of it on, Grove purges at once and then calls [`on_pressure`](crate::on_pressure). Above it,
/// it sheds as a [shared limit](crate::Arena::set_shared_limit) does. It never fails an allocation.
pub fn set_memory_limit(bytes: Option<usize>) {
    settings::set_memory_limit(bytes);
    limit::restart();
    watcher::start_if_needed();
}
