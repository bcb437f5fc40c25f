//! What happens between an allocation falling short and its returning null.

mod failure;
mod last_resort;

use core::alloc::Layout;
use core::sync::atomic::Ordering::Relaxed;

pub use failure::{AllocFailure, FailureCause, last_failure};
pub use last_resort::{OomResponse, emergency_reserve, set_emergency_reserve, set_oom_handler};

use crate::heap::{Limits, Shortfall};
use crate::tree::{Handle, Refusal, Tree};
use crate::{os, page, purge, thread};

/// No process has this much address space, so nothing is given up for such a request.
const IMPOSSIBLE: u64 = 1 << 47;

/// Repeats an attempt to get a block of `layout` in `arena`, by which the arena would grow by
/// `growth` bytes, for as long as something can be done about its shortfall.
///
/// A handler may run between attempts, and it may enter and leave arenas.
#[cold]
pub(crate) fn persist<T>(
    arena: &Handle,
    layout: Layout,
    growth: usize,
    mut shortfall: Shortfall,
    mut attempt: impl FnMut(Limits) -> Result<T, Shortfall>,
) -> Option<T> {
    let (mut settled, mut reclaimed) = (false, false);
    let failure = loop {
        let mut limits = Limits::Enforced;
        match shortfall {
            Shortfall::Limit if growth == 0 || thread::with(|thread| thread.is_unlimited()) => limits = Limits::Waived,
            Shortfall::Limit => match settle(arena, growth) {
                // A panic needs memory to be reported, and a refusal would turn it into an abort.
                Err(_) if std::thread::panicking() => limits = Limits::Waived,
                Err(refusal) => break refuse(refusal, layout),
                // If it is within the limits and still falls short, caches are filling up again.
                Ok(()) if core::mem::replace(&mut settled, true) => limits = Limits::Waived,
                Ok(()) => {}
            },
            Shortfall::Memory => {
                let failure = AllocFailure::new(layout, FailureCause::OutOfMemory, arena.get().name());
                let is_possible = (layout.size() as u64) < IMPOSSIBLE;
                if is_possible && !core::mem::replace(&mut reclaimed, true) {
                    purge::unmap_all();
                } else if is_possible && page::reserve() > 0 {
                    page::set_reserve(0);
                } else if last_resort::ask_handler(&failure) == OomResponse::Retry {
                    purge::unmap_all();
                } else {
                    break failure;
                }
            }
        }
        match attempt(limits) {
            Ok(result) => return Some(result),
            Err(next) => shortfall = next,
        }
    };
    failure.remember();
    None
}

fn settle(arena: &Handle, growth: usize) -> Result<(), Refusal> {
    Tree::lock().settle(arena.node(), growth)
}

/// The allocator cannot tell `try_reserve` from a `push` that is about to abort, so it explains
/// every refusal, but no more than once a second for each arena.
fn refuse(Refusal { node, limit, live_bytes }: Refusal, layout: Layout) -> AllocFailure {
    let failure = AllocFailure::new(layout, FailureCause::HardLimit { limit, live_bytes }, node.name());
    let second = os::now().as_secs() as usize + 1;
    if node.warned_at.swap(second, Relaxed) != second {
        os::warn(format_args!("{failure}"));
    }
    failure
}
