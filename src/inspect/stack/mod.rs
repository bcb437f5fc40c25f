//! Call stacks, for `debug-tracking` and `profiling`: captured inside the allocator, and symbolised
//! only when someone reads them. Tracking stores each once and for good; the profiler keeps its own, for a while.

mod gate;
mod index;
mod modules;
mod origin;
#[cfg(feature = "debug-tracking")]
mod store;
mod symbols;
mod trace;
#[cfg(all(
    not(miri),
    target_os = "linux",
    target_pointer_width = "64",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
mod walk;
#[cfg(not(all(
    not(miri),
    target_os = "linux",
    target_pointer_width = "64",
    any(target_arch = "x86_64", target_arch = "aarch64")
)))]
mod walk {
    pub(super) fn walk(_: &mut super::RawStack) -> bool {
        false
    }
}

use core::cell::Cell;
use core::mem::MaybeUninit;

#[cfg(feature = "profiling")]
pub(crate) use modules::Module;
#[cfg(feature = "debug-tracking")]
pub(crate) use store::StackId;
#[cfg(feature = "profiling")]
pub(crate) use symbols::Call;
#[cfg(feature = "debug-tracking")]
pub(crate) use symbols::any_is_in;
pub(crate) use symbols::{Frame, Symboliser};

use crate::base::sync::local;

/// The frames that a stack keeps, counted from the innermost.
const MOST_FRAMES: usize = 128;

local! {
    static CAPTURING: Cell<bool> = Cell::new(false);
}

/// The calling thread's stack, or [`StackId::NONE`] if it cannot be read or stored.
///
/// It never calls the global allocator. A new stack takes the store's lock and then a shard's, so
/// the caller holds none of the heap's locks.
#[cfg(feature = "debug-tracking")]
#[inline(always)]
pub(crate) fn capture() -> StackId {
    capture_up_to(MOST_FRAMES)
}

/// Like [`capture`], with only the innermost `frames`.
#[cfg(feature = "debug-tracking")]
#[inline(never)]
pub(crate) fn capture_up_to(frames: usize) -> StackId {
    let Some(_capturing) = ReentryGuard::enter(&CAPTURING) else { return StackId::NONE };
    let mut stack = RawStack::new();
    stack.most = frames.min(MOST_FRAMES);
    stack.fill();
    store::intern(stack.addresses())
}

/// Calls `f` with the calling thread's return addresses, innermost first, or with none if they cannot be read.
/// The caller holds none of the heap's locks.
#[inline(never)]
pub(crate) fn with_addresses(f: impl FnOnce(&[usize])) {
    let mut stack = RawStack::new();
    if let Some(_capturing) = ReentryGuard::enter(&CAPTURING) {
        stack.fill();
    }
    f(stack.addresses());
}

/// The frames of a stack, from the program's own line outwards. It allocates, and the caller holds
/// no lock that an allocation needs. For many stacks, one [`Symboliser`] is faster.
#[cfg(feature = "debug-tracking")]
pub(crate) fn frames(stack: StackId) -> Vec<Frame> {
    crate::engine::thread::for_tools(|| Symboliser::new().frames(stack))
}

/// Waits until no thread is symbolising, and keeps it so. A symboliser allocates, so `fork` takes
/// this before every lock.
#[cfg(unix)]
pub(crate) fn pause_symbolising() -> SymbolisingPaused {
    gate::close()
}

/// Makes a `fork` wait until the result is dropped.
#[cfg(all(feature = "debug-tracking", target_os = "linux"))]
pub(crate) fn hold_off_fork() -> gate::Inside {
    gate::enter()
}

/// Stops new stacks from being stored. `fork` takes this before the heap's locks.
#[cfg(unix)]
pub(crate) fn lock() -> Locked {
    index::lock()
}

#[cfg(unix)]
pub(crate) use {gate::Closed as SymbolisingPaused, index::Writing as Locked};

/// Return addresses, innermost first.
struct RawStack {
    addresses: [MaybeUninit<usize>; MOST_FRAMES],
    len: usize,
    most: usize,
}

impl RawStack {
    #[inline(always)]
    fn new() -> RawStack {
        RawStack { addresses: [const { MaybeUninit::uninit() }; MOST_FRAMES], len: 0, most: MOST_FRAMES }
    }

    #[inline(always)]
    fn fill(&mut self) {
        if !walk::walk(self) {
            trace::trace(self);
        }
    }

    /// False if there was no room.
    #[inline(always)]
    fn push(&mut self, address: usize) -> bool {
        let Some(slot) = self.addresses[..self.most].get_mut(self.len) else { return false };
        slot.write(address);
        self.len += 1;
        true
    }

    #[inline(always)]
    fn addresses(&self) -> &[usize] {
        // SAFETY: `push` has written the first `len`.
        unsafe { core::slice::from_raw_parts(self.addresses.as_ptr().cast(), self.len) }
    }
}

/// A thread's flag, raised until this is dropped. It keeps code from being entered twice.
pub(crate) struct ReentryGuard(&'static crate::base::os::Local<Cell<bool>>);

impl ReentryGuard {
    /// `None` if the flag is up already.
    #[inline(always)]
    pub fn enter(flag: &'static crate::base::os::Local<Cell<bool>>) -> Option<ReentryGuard> {
        (!flag.replace(true)).then(|| ReentryGuard(flag))
    }
}

impl Drop for ReentryGuard {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.set(false);
    }
}
