//! Keeping the heap whole across `fork`, and the code mapped across `dlclose`.
//!
//! The forking thread takes every lock, so the child inherits no half-made change. Other threads'
//! caches need no lock: in the child they are simply idle for ever, and are drained like any other.

use core::cell::UnsafeCell;

use crate::heap::AllShards;
use crate::page::{self, Pages};
use crate::sync::Guard;
use crate::tree::Tree;
use crate::{os, purge, settings};

/// Every lock, in the order in which they are taken.
type Locks = (features::Locks, [Guard<'static, ()>; 2], Tree, UnderTree, AllShards, Guard<'static, Pages>);

#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
mod features {
    use crate::stack;

    /// The locks of the features, whose holders may go on to take the heap's.
    pub struct Locks {
        _symbolising: stack::SymbolisingPaused,
        _stacks: stack::Locked,
    }

    pub fn lock() -> Locks {
        Locks { _symbolising: stack::pause_symbolising(), _stacks: stack::lock() }
    }
}

#[cfg(not(any(feature = "debug-tracking", feature = "profiling")))]
mod features {
    pub struct Locks;

    pub fn lock() -> Locks {
        Locks
    }
}

/// The locks of the features that a merge or a release takes.
struct UnderTree {
    #[cfg(feature = "profiling")]
    _samples: crate::profile::Locked,
    #[cfg(feature = "debug-tracking")]
    _records: crate::debug::Locked,
}

impl UnderTree {
    fn lock() -> UnderTree {
        UnderTree {
            #[cfg(feature = "profiling")]
            _samples: crate::profile::lock(),
            #[cfg(feature = "debug-tracking")]
            _records: crate::debug::lock(),
        }
    }
}

struct Held(UnsafeCell<Option<Locks>>);

// SAFETY: it is touched only by the thread that holds the locks in it.
unsafe impl Sync for Held {}

static HELD: Held = Held(UnsafeCell::new(None));

// Registering before `main` puts these handlers inside any of the program's own, which may allocate.
os::on_load! {
    os::pin_library();
    crate::pass_through::prepare();
    if !settings::is_sandbox_announced() {
        os::prepare();
    }
    os::on_fork(before, after, in_child);
}

extern "C" fn before() {
    let locks = (
        features::lock(),
        [purge::helper::lock(), purge::lock()],
        Tree::lock(),
        UnderTree::lock(),
        AllShards::lock(),
        page::lock(),
    );
    // SAFETY: this thread holds the locks.
    unsafe { *HELD.0.get() = Some(locks) };
}

extern "C" fn after() {
    // SAFETY: this thread holds the locks, until they are dropped here.
    drop(unsafe { (*HELD.0.get()).take() });
}

extern "C" fn in_child() {
    os::note_fork();
    crate::cache::Claimant::note_fork();
    #[cfg(feature = "debug-tracking")]
    crate::debug::note_fork();
    after();
    purge::restart_after_fork();
}
