//! The calls to the OS that keep state, or whose answers could differ between executions.

use core::ffi::CStr;
use core::time::Duration;
use std::io::Write;

use crate::raw::Addr;
use crate::sync::model::harness::{Race, execution};

pub(crate) fn cores() -> usize {
    1
}

pub(crate) fn address_space_limit() -> Option<usize> {
    None
}

pub(crate) fn now() -> Duration {
    Duration::ZERO
}

pub(crate) fn with_env<R>(_name: &CStr, _f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    None
}

/// Claims success and runs nothing. The backlog outlives an execution, and must not start a purge.
pub(crate) fn spawn_helper(_work: fn()) -> bool {
    true
}

/// The memory lasts to the end of the execution, and no two mappings are neighbours.
pub(crate) fn map(len: usize, align: usize, _below: Option<Addr>) -> Option<Addr> {
    let align = align.max(crate::os::page_size());
    let mut memory = vec![0u8; len.checked_add(align)?];
    let start = Addr::of(memory.as_mut_ptr());
    execution::keep(memory);
    Some((start + 1).align_up(align))
}

/// Counts as a write to every cell in the range, so loom reports any use that races with it.
///
/// # Safety
/// The range came from [`map`], and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> bool {
    Race::current().inspect(|race| race.overwrite(addr..addr + len));
    // SAFETY: the caller's promise.
    unsafe { addr.ptr::<u8>().write_bytes(0, len) };
    true
}

/// # Safety
/// As for [`purge`].
pub(crate) unsafe fn unmap(addr: Addr, len: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { purge(addr, len) }
}

/// # Safety
/// None is needed: it always refuses.
pub(crate) unsafe fn remap(_addr: Addr, _len: usize, _new_len: usize, _may_move: bool) -> Option<Addr> {
    None
}

pub(crate) fn at_thread_exit(hook: fn()) {
    execution::set_exit_hook(hook);
}

/// Names the model, since the line may be the last before an abort.
pub(crate) fn write_stderr(bytes: &[u8]) {
    let _ = write!(std::io::stderr(), "\n{}: {}", execution::describe(), String::from_utf8_lossy(bytes));
}
