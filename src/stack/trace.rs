//! The system's unwinder, which knows every kind of frame and takes its time.

use super::Trail;

/// Fills an empty trail.
#[inline(never)]
pub(super) fn trace(trail: &mut Trail) {
    let note = |frame: &backtrace::Frame| !frame.ip().is_null() && trail.push(frame.ip().addr());
    // SAFETY: the crate's lock is there for its symbol cache, which tracing does not touch, and for
    // dbghelp, which it also guards with a mutex of the OS. Taking it here would make an allocation
    // wait for a thread that is symbolising, and for ever in the child of a `fork`.
    unsafe { backtrace::trace_unsynchronized(note) };
}
