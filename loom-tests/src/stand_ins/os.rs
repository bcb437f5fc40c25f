//! The calls to the OS that keep state, or whose answers could differ between executions.

use core::cell::Cell;
use core::ffi::CStr;
use core::time::Duration;
use std::io::Write;

use crate::base::os::Purged;
use crate::base::raw::Addr;
use crate::base::sync::global;
use crate::base::sync::stand_ins::harness::{Race, execution, is_any_live};

/// Enough of a mapping to hold the tables of a segment.
const WIPED_BY_UNMAP: usize = 512 << 10;

global! {
    static PAGE_SIZE: Cell<usize> = Cell::new(4 << 10);
}
global! {
    static CLOCK: Cell<Duration> = Cell::new(Duration::ZERO);
}
global! {
    static HELPER: Cell<Option<fn()>> = Cell::new(None);
}

pub(crate) fn cores() -> usize {
    1
}

pub(crate) fn page_faults() -> Option<usize> {
    None
}

pub(crate) fn page_size() -> usize {
    PAGE_SIZE.get()
}

/// For a model to call before it first allocates.
pub(crate) fn set_page_size(bytes: usize) {
    PAGE_SIZE.set(bytes);
}

pub(crate) fn now() -> Duration {
    CLOCK.get()
}

/// Only moves the clock.
pub(crate) fn sleep(time: Duration) {
    CLOCK.set(CLOCK.get() + time);
}

/// Nothing wakes it.
pub(crate) fn wait(_word: &core::sync::atomic::AtomicU32, _expected: u32, timeout: Option<Duration>) {
    sleep(timeout.expect("a wait would never end"));
}

pub(crate) fn tend_helper() {}

pub(crate) fn with_env<R>(_name: &CStr, _f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    None
}

/// Leaves the work for [`take_helper`].
pub(crate) fn spawn_helper(work: fn()) -> bool {
    assert!(HELPER.replace(Some(work)).is_none(), "two helpers were started");
    true
}

/// The work of a helper thread that has been started, for a model to run.
pub(crate) fn take_helper() -> Option<fn()> {
    HELPER.take()
}

/// The memory lasts to the end of the execution, and no two mappings are neighbours.
pub(crate) fn map(len: usize, align: usize, _below: Option<Addr>) -> Option<Addr> {
    let align = align.max(page_size());
    let mut memory = vec![0u8; len.checked_add(align)?];
    let start = Addr::of(memory.as_mut_ptr());
    execution::keep(memory);
    Some((start + 1).align_up(align))
}

pub(crate) fn map_growable(len: usize, room: usize, below: Option<Addr>) -> Option<Addr> {
    map(len, room, below)
}

/// Counts as a write to every cell in the range, so loom reports any use that races with it.
fn give_up(addr: Addr, len: usize) {
    assert!(addr.is_aligned(page_size()) && len.is_multiple_of(page_size()), "part of a page went back to the OS");
    assert!(!is_any_live(addr..addr + len), "a live block went back to the OS");
    Race::current().inspect(|race| race.overwrite(addr..addr + len));
}

/// # Safety
/// The range came from [`map`], and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> Purged {
    give_up(addr, len);
    // SAFETY: the caller's promise.
    unsafe { addr.ptr::<u8>().write_bytes(0, len) };
    Purged::Zeroed
}

/// # Safety
/// As for [`purge`].
pub(crate) unsafe fn unmap(addr: Addr, len: usize) -> bool {
    give_up(addr, len);
    // SAFETY: the caller's promise.
    unsafe { addr.ptr::<u8>().write_bytes(0, len.min(WIPED_BY_UNMAP)) };
    true
}

/// # Safety
/// None is needed: it always refuses.
pub(crate) unsafe fn remap(_addr: Addr, _len: usize, _new_len: usize, _may_move: bool) -> Option<Addr> {
    None
}

pub(crate) fn at_thread_exit(hook: fn()) {
    execution::set_exit_hook(hook);
}

/// Names the model, since the line may be the last before an abort. Refusals are expected, by the
/// thousand, and are left out.
pub(crate) fn write_stderr(bytes: &[u8]) {
    let line = String::from_utf8_lossy(bytes);
    if !line.contains("hard limit") {
        let _ = write!(std::io::stderr(), "\n{}: {line}", execution::describe());
    }
}
