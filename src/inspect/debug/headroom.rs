//! Getting by on threads with small stacks.

use core::cell::Cell;
use core::hint::black_box;
use std::{panic, thread};

use super::lost::stack_range;
use super::quietly;
use crate::base::sync::local;

/// Enough to parse debug information in unoptimised code.
const DEEP: usize = 256 << 10;

/// Enough to read the unwind tables in unoptimised code.
const FOR_CAPTURE: usize = 24 << 10;

local! {
    /// The lowest address and the size of this thread's stack, once they have been asked for.
    static STACK: Cell<Option<(usize, usize)>> = Cell::new(None);
}

/// `None` if it is not known, as on a coroutine's stack. The first call may take a lock of the C library.
fn stack_left() -> Option<usize> {
    if STACK.get().is_none() {
        // Set first, in case the C library's allocations lead back here.
        STACK.set(Some((0, 0)));
        stack_range().into_iter().for_each(|range| STACK.set(Some((range.start, range.len()))));
    }
    let (lowest, size) = STACK.get()?;
    (&raw const size).addr().checked_sub(lowest).filter(|&left| left < size)
}

/// Whether there is room to record a stack.
#[inline(always)]
pub(super) fn can_capture() -> bool {
    !cfg!(debug_assertions) || stack_left().is_none_or(|left| left >= FOR_CAPTURE)
}

/// Runs `f` [`quietly`]: on a thread of its own, if this one is short of stack.
pub(super) fn with_deep_stack<R: Send>(f: impl FnOnce() -> R + Send) -> R {
    let mut work = Some(f);
    let mut run = || quietly(work.take().expect("it runs once"));
    if stack_left().is_some_and(|left| left < DEEP) {
        let ended = quietly(|| {
            thread::scope(|scope| {
                Some(thread::Builder::new().stack_size(4 * DEEP).spawn_scoped(scope, &mut run).ok()?.join())
            })
        });
        if let Some(ended) = ended {
            return ended.unwrap_or_else(|payload| panic::resume_unwind(payload));
        }
    }
    run()
}

/// A function that wipes what calls that have returned left on the stack, where it would show in later
/// frames. It suits a caller at about this depth. Choosing it may take a lock of the C library.
pub(super) fn stack_scrubber() -> fn() {
    #[inline(never)]
    fn scrub<const BYTES: usize>() {
        black_box(&mut [0u8; BYTES]);
    }

    match stack_left().unwrap_or(usize::MAX) >> 10 {
        20.. => scrub::<{ 16 << 10 }>,
        11.. => scrub::<{ 8 << 10 }>,
        7.. => scrub::<{ 4 << 10 }>,
        _ => scrub::<{ 1 << 10 }>,
    }
}
