//! What a program can set up against the day that the OS refuses memory.

use core::alloc::Layout;
use core::cell::Cell;
use core::sync::atomic::{AtomicPtr, Ordering};
use std::panic;

use super::{AllocFailure, FailureCause};
use crate::base::sync::local;
use crate::engine::page::{self, Reserve};
use crate::engine::thread;

/// What an out-of-memory handler wants done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OomResponse {
    /// It has freed something: try again, and call it again if that fails.
    Retry,
    /// Let the allocation fail.
    Fail,
}

type Handler = fn(&AllocFailure) -> OomResponse;

/// What is set aside for the allocations of the handler itself.
const FOR_HANDLER: usize = 1 << 20;

static HANDLER: AtomicPtr<()> = AtomicPtr::new(core::ptr::null_mut());

local! {
    static IN_HANDLER: Cell<bool> = Cell::new(false);
}

/// Sets, or removes, the function that is called when the OS refuses memory, after Grove has given
/// up its caches and the emergency reserve. A hard limit does not call it, and nor does a request
/// for 2^47 bytes or more, which nothing that it freed could satisfy.
///
/// It runs on the thread whose allocation failed, with no lock of Grove's held. It may free,
/// allocate and print: its allocations ignore limits, 1 MiB is set aside for them, and if they fail
/// even so it is not called for them. The thread may hold any of the program's locks, so use
/// `try_lock`. A panic counts as [`OomResponse::Fail`], but printing a backtrace takes more memory
/// than is set aside, so do not panic.
pub fn set_oom_handler(handler: Option<fn(&AllocFailure) -> OomResponse>) {
    // Its first use allocates. A handler called for that allocation could not print.
    thread::internal(|| drop(std::io::stdout()));
    HANDLER.store(handler.map_or(core::ptr::null_mut(), |handler| handler as *mut ()), Ordering::Release);
    // What it frees should serve a request of any size.
    page::prefer_mappings(handler.is_some());
    provide_for_handler();
}

/// Sets memory aside for the handler, if there is one and the OS allows.
pub(super) fn provide_for_handler() {
    let wanted = if HANDLER.load(Ordering::Acquire).is_null() { 0 } else { FOR_HANDLER };
    if !IN_HANDLER.with(Cell::get) && page::reserve(Reserve::Handler) != wanted {
        page::set_reserve(Reserve::Handler, wanted);
    }
}

pub(super) fn give_up_reserve() {
    page::set_reserve(if IN_HANDLER.with(Cell::get) { Reserve::Handler } else { Reserve::Emergency }, 0);
}

pub(super) fn ask_handler(failure: &AllocFailure) -> OomResponse {
    let handler = HANDLER.load(Ordering::Acquire);
    if handler.is_null() || IN_HANDLER.with(|inside| inside.replace(true)) {
        return OomResponse::Fail;
    }
    // SAFETY: only a `Handler` is ever stored.
    let handler = unsafe { core::mem::transmute::<*mut (), Handler>(handler) };
    let response = thread::unlimited(|| panic::catch_unwind(|| handler(failure)));
    IN_HANDLER.with(|inside| inside.set(false));
    // Dropping a panic's payload could panic again, and nothing may unwind from here.
    response.map_err(core::mem::forget).unwrap_or(OomResponse::Fail)
}

/// Sets `bytes` of memory aside, in place of any earlier reserve, to be given up the first time
/// that the OS refuses. That leaves a program room to report, save and shed load.
///
/// The reserve is mapped and never touched, so it takes address space and commit charge, not RAM.
///
/// # Errors
/// If the OS refuses the reserve. The earlier one is then gone too.
pub fn set_emergency_reserve(bytes: usize) -> Result<(), AllocFailure> {
    page::set_reserve(Reserve::Emergency, bytes).ok_or_else(|| {
        let layout = Layout::array::<u8>(bytes.min(isize::MAX as usize)).unwrap_or(Layout::new::<u8>());
        AllocFailure::new(layout, FailureCause::OutOfMemory, "root")
    })
}

/// The bytes now set aside. It falls to zero when the reserve is used.
pub fn emergency_reserve() -> usize {
    page::reserve(Reserve::Emergency)
}
