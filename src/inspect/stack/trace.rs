//! The system's unwinder, which knows every kind of frame and takes its time.

use core::sync::atomic::{AtomicBool, Ordering};

use super::RawStack;

/// The unwinders of Linux may take the loader's lock, which a `fork` does not release in the child.
static MAY_DEADLOCK: AtomicBool = AtomicBool::new(false);

#[cfg(target_os = "linux")]
crate::base::os::on_load! {
    extern "C" fn nothing() {}
    extern "C" fn in_child() {
        MAY_DEADLOCK.store(true, Ordering::Relaxed);
    }
    crate::base::os::on_fork(nothing, nothing, in_child);
}

/// Whether to take the loader's lock may be to wait for ever.
pub(super) fn may_deadlock() -> bool {
    MAY_DEADLOCK.load(Ordering::Relaxed)
}

/// Fills `stack` anew, or leaves it as it is where tracing is not safe.
#[inline(never)]
pub(super) fn trace(stack: &mut RawStack) {
    if may_deadlock() {
        return;
    }
    stack.len = 0;
    let note = |frame: &backtrace::Frame| !frame.ip().is_null() && stack.push(frame.ip().addr());
    // SAFETY: the crate's lock is there for its symbol cache, which tracing does not touch, and for
    // dbghelp, which it also guards with a mutex of the OS. Taking it here would make an allocation
    // wait for a thread that is symbolising, and for ever in the child of a `fork`.
    unsafe { backtrace::trace_unsynchronized(note) };
}
