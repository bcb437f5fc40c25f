//! Telling a callback of each allocation, free and change of arena.

use core::alloc::Layout;
use core::cell::Cell;
use core::fmt;
use core::sync::atomic::{AtomicPtr, Ordering};
use std::panic;

use super::serial;
use crate::arena::Arena;
use crate::base::os::AtomicU64;
use crate::base::raw::Addr;
use crate::base::sync::local;
use crate::engine::thread;
use crate::engine::tree::Node;
use crate::inspect::stack::ReentryGuard;

/// Something that has just happened on this thread; see [`set_tracer`]. It displays as one line.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A block was allocated.
    #[non_exhaustive]
    Alloc {
        /// Where it is.
        address: usize,
        /// What was asked for.
        layout: Layout,
        /// Its number, as in reports.
        serial: u64,
        /// Its owner.
        arena: &'a Arena,
    },
    /// A block was resized.
    #[non_exhaustive]
    Realloc {
        /// Where it was.
        old_address: usize,
        /// The size that it had.
        old_size: usize,
        /// Where it is.
        address: usize,
        /// The layout that it has.
        layout: Layout,
        /// Its number from now on.
        serial: u64,
        /// Its owner.
        arena: &'a Arena,
    },
    /// A block was freed.
    #[non_exhaustive]
    Free {
        /// Where it was.
        address: usize,
        /// The layout that it had.
        layout: Layout,
        /// Its number.
        serial: u64,
        /// Its last owner.
        arena: &'a Arena,
    },
    /// Another arena became current.
    #[non_exhaustive]
    Switch {
        /// That arena.
        arena: &'a Arena,
    },
}

impl fmt::Display for Event<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verb, address, layout, serial, arena) = match *self {
            Event::Alloc { address, layout, serial, arena } => ("alloc", address, layout, serial, arena),
            Event::Realloc { address, layout, serial, arena, .. } => ("realloc", address, layout, serial, arena),
            Event::Free { address, layout, serial, arena } => ("free", address, layout, serial, arena),
            Event::Switch { arena } => return write!(f, "switch to {:?}", arena.name()),
        };
        write!(f, "{verb} #{serial}: {} B at {address:#x} in {:?}", layout.size(), arena.name())?;
        match self {
            Event::Realloc { old_address, old_size, .. } => write!(f, ", from {old_size} B at {old_address:#x}"),
            _ => Ok(()),
        }
    }
}

type Tracer = fn(&Event<'_>);

/// What std gives `stdout`, and frees at exit at a moment when printing would panic.
const STDOUT_BUFFER: Layout = Layout::new::<[u8; 1024]>();

static TRACER: AtomicPtr<()> = AtomicPtr::new(core::ptr::null_mut());
/// The buffer of `stdout` has no higher serial number than this.
static FIRST_SET_AT: AtomicU64 = AtomicU64::new(u64::MAX);

local! {
    static MUTED: Cell<bool> = Cell::new(false);
}

local! {
    /// The arena that was last current, or null for the root.
    static CURRENT: Cell<Addr> = Cell::new(Addr::NULL);
}

/// Sets, or removes, a function that is told of each allocation, realloc, free and change of the
/// current arena, on the thread where it happens.
///
/// It may allocate and print. What it does is not traced, goes to the root, and counts to no limit
/// or measurement. The thread may hold any of the program's locks, so the tracer must not wait for
/// one that the program holds while it allocates. A panic in it is reported and then ignored.
///
/// Nothing is traced while the thread is panicking.
///
/// The free of a 1 KiB byte buffer that is older than the first tracer is not traced: it may be that
/// of `stdout`, during which nothing can be printed.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// grove_alloc::debug::set_tracer(Some(|event| eprintln!("{event}")));
/// let name = grove_alloc::Arena::new("parse").scope(|| String::from("traced"));
/// grove_alloc::debug::set_tracer(None);
/// # }
/// ```
pub fn set_tracer(tracer: Option<fn(&Event<'_>)>) {
    // Its first use allocates. A tracer called for that allocation could not print.
    quietly(|| drop(std::io::stdout()));
    let now = serial::checkpoint();
    _ = FIRST_SET_AT.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |first| Some(first.min(now)));
    TRACER.store(tracer.map_or(core::ptr::null_mut(), |tracer| tracer as *mut ()), Ordering::Release);
}

#[inline(always)]
pub(super) fn is_on() -> bool {
    !TRACER.load(Ordering::Relaxed).is_null() && !is_quiet()
}

/// The caller holds no lock.
#[cold]
pub(super) fn emit(event: &Event<'_>) {
    let tracer = TRACER.load(Ordering::Acquire);
    let may_be_stdout = matches!(*event, Event::Free { layout, serial, .. }
        if layout == STDOUT_BUFFER && serial <= FIRST_SET_AT.load(Ordering::Relaxed));
    // A second panic inside the hook of the first would abort before it could be caught.
    if tracer.is_null() || may_be_stdout || std::thread::panicking() {
        return;
    }
    // SAFETY: only a `Tracer` is ever stored.
    let tracer = unsafe { core::mem::transmute::<*mut (), Tracer>(tracer) };
    // Dropping a panic's payload could panic again, and nothing may unwind from here.
    quietly(|| panic::catch_unwind(|| tracer(event)).unwrap_or_else(core::mem::forget));
}

/// Called with no lock held, whenever the current arena may have changed.
#[inline]
pub(crate) fn note_switch() {
    let node = thread::with(|thread| thread.current());
    let current = if node == Node::root() { Addr::NULL } else { node.addr() };
    if CURRENT.replace(current) != current && is_on() {
        emit(&Event::Switch { arena: &Arena::current() });
    }
}

#[inline(always)]
pub(super) fn is_quiet() -> bool {
    MUTED.get()
}

/// Runs `f` in the root, unseen by the tracer, by limits and by measurements. It records no stacks.
pub(super) fn quietly<R>(f: impl FnOnce() -> R) -> R {
    struct Resume(Option<thread::Reading>);

    impl Drop for Resume {
        fn drop(&mut self) {
            thread::with(|thread| thread.set_reading(self.0));
        }
    }

    let _muted = ReentryGuard::enter(&MUTED);
    let _resume = Resume(thread::with(|thread| thread.set_reading(None)));
    thread::internal(f)
}
