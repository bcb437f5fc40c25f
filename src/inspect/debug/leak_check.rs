//! What a search for lost blocks is asked, how sure its answer is, and the assertion for tests.

use core::alloc::Layout;
use core::fmt;
use core::hint::black_box;

use super::headroom::{stack_scrubber, with_deep_stack};
use super::{lost, store};
use crate::arena::Arena;
use crate::base::pass_through;
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Route;
use crate::engine::heap::Fill;
use crate::engine::tree::Node;
use crate::inspect::measure::is_global;

/// The blocks that a search may report.
#[derive(Clone, Copy)]
pub(super) enum Candidates {
    /// Those of an arena and its descendants.
    Under(Ptr<Node>),
    /// Those above a serial number. The others count as reachable.
    After(u64),
}

impl Candidates {
    /// The caller holds the tree lock.
    pub fn includes(self, arena: Ptr<Node>) -> bool {
        match self {
            Candidates::Under(top) => arena.ancestors().any(|node| node == top),
            Candidates::After(_) => true,
        }
    }

    pub fn is_root(self, serial: u64) -> bool {
        matches!(self, Candidates::After(last) if serial <= last)
    }
}

/// Why blocks that a search has not reached may yet be in use. The graver come later.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[allow(dead_code, reason = "each system has only some of them")]
pub(super) enum Uncertainty {
    Registers,
    NoScan,
    ScanFailed,
}

impl fmt::Display for Uncertainty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Uncertainty::Registers => "a sleeping thread blocks signals, so its registers could not be read",
            Uncertainty::NoScan => "here Grove cannot tell which blocks are still reachable",
            Uncertainty::ScanFailed => "a running thread could not be stopped, or /proc could not be read",
        })
    }
}

/// Keeps the program's blocks from the start of an arena's first slab. Slabs are reused, so stale
/// words on other threads' stacks often point there.
struct Spacer(Addr);

impl Spacer {
    const LAYOUT: Layout = Layout::new::<[u8; 512]>();

    fn take(arena: &Arena) -> Option<Spacer> {
        if pass_through::is_on() {
            return None;
        }
        store::take(arena.0.node(), Spacer::LAYOUT, Fill::Anything).map(Spacer)
    }
}

impl Drop for Spacer {
    fn drop(&mut self) {
        // SAFETY: the thread has stayed inside the block's arena, so that has not been released.
        unsafe { store::give(self.0, Route::of(Spacer::LAYOUT), false) };
    }
}

#[track_caller]
pub(super) fn require_global(check: &str) {
    assert!(is_global(), "grove_alloc::debug::{check} can see nothing, because Grove is not the global allocator");
}

/// Runs `f`, and panics with a report if it has leaked.
///
/// `f` runs in a new child of the current arena, so tests that run in parallel do not disturb each
/// other. Threads that it starts, and arenas that it makes elsewhere in the tree, are not covered.
///
/// On Linux, a block that is still reachable is no leak. So `f` may print, be the first to use a
/// static or a thread-local, and return a value. Elsewhere, and in pass-through mode, any block that
/// it leaves live is one.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// grove_alloc::debug::assert_no_leaks(|| assert_eq!("a b".split(' ').collect::<Vec<_>>(), ["a", "b"]));
/// # }
/// ```
///
/// # Panics
/// If `f` leaks, or if Grove is not the global allocator.
#[track_caller]
pub fn assert_no_leaks<R>(f: impl FnOnce() -> R) -> R {
    /// What `f` leaves on the stack lies below this call, where the search does not look.
    #[inline(never)]
    fn run<R>(arena: &Arena, f: impl FnOnce() -> R) -> R {
        let _entered = arena.enter();
        let _spacer = Spacer::take(arena);
        // In a scope of its own, since `f` may swap the innermost arena for another.
        arena.scope(f)
    }

    require_global("assert_no_leaks");
    let arena = Arena::current().child("assert_no_leaks");
    let scrub_stack = stack_scrubber();
    let result = run(&arena, f);
    black_box(&result);
    scrub_stack();
    if let Some(complaint) = complaint(&arena) {
        panic!("{complaint}");
    }
    result
}

#[inline(never)]
fn complaint(arena: &Arena) -> Option<String> {
    if arena.total_stats().live_blocks == 0 {
        return None;
    }
    let (leaks, uncertainty) = if pass_through::is_on() {
        (arena.leaks(), Some(Uncertainty::NoScan))
    } else {
        lost::find(Candidates::Under(arena.0.node()), &[complaint as *const () as usize])
    };
    with_deep_stack(|| match uncertainty {
        Some(Uncertainty::ScanFailed) => {
            crate::base::os::warn(format_args!("assert_no_leaks checked nothing: {}", Uncertainty::ScanFailed));
            None
        }
        _ if leaks.is_empty() => None,
        None => Some(format!("the closure {leaks}")),
        Some(uncertainty) => Some(format!("the closure {leaks}\nSome of this may be in use: {uncertainty}")),
    })
}
