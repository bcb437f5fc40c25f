//! The only way up: what the engine tells the features, and asks of its own higher layers.
//!
//! All of it is resolved at compile time. Without its feature, a hook is empty.

#![allow(unused_variables, reason = "a hook may be empty")]

use super::cache::Cache;
use super::tree::{Node, Tree};
use crate::base::raw::Ptr;
/// The allocator with every feature's layer, for code that takes blocks on a program's behalf.
pub(crate) use crate::grove::Grove as Layered;
/// The same without `debug-tracking`, which has to be told each block's layout.
#[cfg(feature = "malloc")]
#[allow(unused_imports, reason = "the feature does nothing on most systems")]
pub(crate) use crate::grove::SAMPLED as UNTRACKED;
#[cfg(feature = "debug-tracking")]
use crate::inspect::debug;
#[cfg(feature = "profiling")]
use crate::inspect::profile;

/// A thread's stack of arenas needs memory, and may run the out-of-memory handler to get it.
pub(super) use super::oom::retry_or_abort;
/// A merge has freed memory, and no lock is held.
pub(super) use super::purge::poll as after_merge;
/// Where Grove is `malloc`, the C library's records of the helper thread must be in no arena of the program's.
pub(super) use super::thread::for_tools;

/// `debug-tracking` needs the whole tree locked for each merge, so it has no parked arenas and no outboxes.
pub(super) const IS_TRACKING: bool = cfg!(feature = "debug-tracking");

/// The node's parts of the tree lock are held, and it is about to merge into `parent`.
#[inline(always)]
pub(super) fn on_merge(node: Ptr<Node>, parent: Ptr<Node>) {
    #[cfg(feature = "profiling")]
    profile::note_merge(node, parent);
}

/// A release is about to take the tree lock. It ends when the result is dropped.
#[inline(always)]
pub(crate) fn before_release() -> impl Sized {
    #[cfg(feature = "debug-tracking")]
    debug::Releasing::begin()
}

/// # Safety
/// No thread is inside the subtree of `top` or can enter it, and none of its blocks is used again.
#[inline(always)]
pub(super) unsafe fn on_release(tree: &Tree, top: Ptr<Node>) {
    #[cfg(feature = "profiling")]
    tree.subtree(top).for_each(profile::note_release);
    #[cfg(feature = "debug-tracking")]
    if !super::pass_through::is_on() {
        // SAFETY: the caller's promise.
        unsafe { debug::release(tree, top) };
    }
}

/// The current arena may have changed, and no lock is held.
#[inline(always)]
pub(super) fn on_switch() {
    #[cfg(feature = "debug-tracking")]
    debug::note_switch();
}

/// The thread's cache for the fast paths has changed.
#[inline(always)]
pub(super) fn on_fast_cache(cache: Ptr<Cache>) {
    #[cfg(all(grove_library, target_arch = "x86_64"))]
    crate::library::locals::set_fast_cache(cache);
}

/// That cache, by the shortest way.
#[cfg(feature = "malloc")]
#[inline(always)]
pub(super) fn fast_cache() -> Ptr<Cache> {
    #[cfg(all(grove_library, target_arch = "x86_64"))]
    return crate::library::locals::fast_cache();
    #[cfg(not(all(grove_library, target_arch = "x86_64")))]
    super::thread::fast()
}

#[inline(always)]
pub(super) fn on_thread_exit() {
    #[cfg(feature = "debug-tracking")]
    debug::finish_thread();
}

/// All free memory is wanted back, and no lock is held.
#[inline(always)]
pub(super) fn on_trim() {
    #[cfg(feature = "debug-tracking")]
    debug::give_up_memory();
}

#[cfg(unix)]
pub(super) mod fork {
    #[cfg(any(feature = "debug-tracking", feature = "profiling"))]
    use crate::inspect::stack;

    /// The locks of the features whose holders may go on to take the heap's.
    pub(crate) struct OuterLocks {
        #[cfg(any(feature = "debug-tracking", feature = "profiling"))]
        _stacks: (stack::SymbolisingPaused, stack::Locked),
    }

    pub(crate) fn outer_locks() -> OuterLocks {
        OuterLocks {
            #[cfg(any(feature = "debug-tracking", feature = "profiling"))]
            _stacks: (stack::pause_symbolising(), stack::lock()),
        }
    }

    /// Those that a merge or a release takes, under the tree lock.
    pub(crate) struct InnerLocks {
        #[cfg(feature = "profiling")]
        _samples: super::profile::Locked,
        #[cfg(feature = "debug-tracking")]
        _records: super::debug::Locked,
    }

    pub(crate) fn inner_locks() -> InnerLocks {
        InnerLocks {
            #[cfg(feature = "profiling")]
            _samples: super::profile::lock(),
            #[cfg(feature = "debug-tracking")]
            _records: super::debug::lock(),
        }
    }

    /// Every lock is still held.
    pub(crate) fn in_child() {
        #[cfg(feature = "debug-tracking")]
        super::debug::note_fork();
    }
}
