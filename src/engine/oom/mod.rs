//! What happens between an allocation falling short and its returning null.

mod failure;
mod last_resort;

use core::alloc::Layout;
use core::sync::atomic::Ordering::Relaxed;

pub use failure::{AllocFailure, FailureCause, last_failure};
pub use last_resort::{OomResponse, emergency_reserve, set_emergency_reserve, set_oom_handler};

use crate::base::os;
use crate::engine::heap::{Limits, Shortfall};
use crate::engine::tree::{Handle, Refusal, Tree};
use crate::engine::{page, purge, thread};

/// No process has this much address space. Nothing is given up for such a request, and the handler is
/// not called, since all that it freed would be in vain.
const IMPOSSIBLE: u64 = 1 << 47;
/// After this many judgements in its favour, a request goes ahead even though other threads keep
/// filling their caches up to the ceiling.
const MOST_JUDGEMENTS: u32 = 8;

/// Repeats an attempt to get a block of `layout` in `arena` for as long as something can be done
/// about its shortfall.
///
/// A handler may run between attempts, and it may enter and leave arenas.
#[cold]
pub(crate) fn retry<T>(
    arena: &Handle,
    layout: Layout,
    mut shortfall: Shortfall,
    mut attempt: impl FnMut(Limits) -> Result<T, Shortfall>,
) -> Option<T> {
    let (mut judgements, mut refusals) = (0, 0u32);
    let mut has_own_cache = true;
    let outcome = loop {
        let mut limits = Limits::Enforced;
        match shortfall {
            Shortfall::Limit(_) if thread::with(|thread| thread.is_unlimited()) => limits = Limits::Waived,
            // That needs no fence, and holds up no other thread.
            Shortfall::Limit(_) if core::mem::take(&mut has_own_cache) => {
                thread::with(|thread| thread.cache_in_frames(arena.node())).inspect(|cache| cache.flush_local());
            }
            Shortfall::Limit(bytes) => match judge(arena, bytes) {
                // A panic needs memory to be reported, and a refusal would turn it into an abort.
                // Where `std` emulates thread-locals, older versions allocate to answer this.
                Err(_) if thread::unlimited(std::thread::panicking) => limits = Limits::Waived,
                Err(refusal) => break Err(refuse(refusal, layout)),
                Ok(()) if judgements == MOST_JUDGEMENTS => limits = Limits::Waived,
                Ok(()) => judgements += 1,
            },
            Shortfall::Memory => {
                let failure = AllocFailure::new(layout, FailureCause::OutOfMemory, arena.get().name());
                refusals = refusals.saturating_add(1);
                if !find_memory(&failure, refusals) {
                    break Err(failure);
                }
            }
        }
        match attempt(limits) {
            Ok(result) => break Ok(result),
            Err(next) => shortfall = next,
        }
    };
    if refusals > 0 {
        last_resort::provide_for_handler();
    }
    outcome.map_err(AllocFailure::remember).ok()
}

/// Gets memory for one of the allocator's own records, or aborts as `Box::new` would.
#[inline]
pub(crate) fn retry_or_abort<T>(layout: Layout, mut attempt: impl FnMut() -> Option<T>) -> T {
    attempt()
        .or_else(|| retry(&Handle::root(), layout, Shortfall::Memory, |_| attempt().ok_or(Shortfall::Memory)))
        .unwrap_or_else(|| std::alloc::handle_alloc_error(layout))
}

/// Takes the next step after the OS has refused a request `refusals` times. False if none is left.
fn find_memory(failure: &AllocFailure, refusals: u32) -> bool {
    // A bad length field must not cost the caches and the reserve, each time, to no purpose.
    let could_help = |with_heap| page::could_map(failure.layout.size(), emergency_reserve(), with_heap);
    match refusals {
        _ if failure.layout.size().max(failure.layout.align()) as u64 >= IMPOSSIBLE => return false,
        1 | 2 if !could_help(refusals == 1) => {}
        1 => {
            let own = thread::with(|thread| thread.opened_root_cache());
            own.inspect(|cache| cache.flush_local()).inspect(|cache| cache.free_stacks());
            purge::unmap_all();
        }
        // Even with no reserve there is a retry, since another thread may just have given it up.
        2 => last_resort::give_up_reserve(),
        _ if last_resort::ask_handler(failure) == OomResponse::Retry => purge::unmap_all(),
        _ => return false,
    }
    true
}

fn judge(arena: &Handle, bytes: usize) -> Result<(), Refusal> {
    Tree::lock().judge(arena.node(), bytes)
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
