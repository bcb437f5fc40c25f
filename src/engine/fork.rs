//! Keeping the heap whole across `fork`, and the code mapped across `dlclose`.
//!
//! The forking thread takes every lock, so the child inherits no half-made change. Other threads'
//! caches need no lock: in the child they are simply idle for ever, and are drained like any other.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::base::os::c_library;
use crate::base::sync::Guard;
use crate::base::{os, pass_through};
use crate::engine::heap::AllShards;
use crate::engine::hooks::fork::{self as hooks, InnerLocks, OuterLocks};
use crate::engine::page::{self, AllPages};
use crate::engine::purge;
use crate::engine::tree::{self, Tree};

/// Every lock, in the order in which they are taken.
type Locks = (
    OuterLocks,
    (Guard<'static, u64>, Guard<'static, ()>, Guard<'static, purge::History>),
    Tree,
    InnerLocks,
    AllShards,
    AllPages,
);

struct Held(UnsafeCell<Option<Locks>>);

// SAFETY: it is touched only by the thread that holds the locks in it.
unsafe impl Sync for Held {}

static HELD: Held = Held(UnsafeCell::new(None));

os::on_load! {
    os::pin_library();
    pass_through::prepare();
    if !os::sandbox::is_announced() {
        os::prepare();
    }
    c_library::prepare();
    register();
}

/// Registers the handlers, the first time. That puts them inside any that come later, which may allocate.
pub(crate) fn register() {
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    if !IS_REGISTERED.swap(true, Relaxed) {
        os::on_fork(before, in_parent, in_child);
    }
}

extern "C" fn before() {
    c_library::before_fork();
    let locks = (
        hooks::outer_locks(),
        (tree::lock_totals(), purge::helper::lock(), purge::lock()),
        Tree::lock(),
        hooks::inner_locks(),
        AllShards::lock(),
        page::lock_all(),
    );
    // SAFETY: this thread holds the locks.
    unsafe { *HELD.0.get() = Some(locks) };
}

fn unlock(in_child: bool) {
    // SAFETY: this thread holds the locks, until they are dropped here.
    drop(unsafe { (*HELD.0.get()).take() });
    c_library::after_fork(in_child);
}

extern "C" fn in_parent() {
    unlock(false);
}

extern "C" fn in_child() {
    os::note_fork();
    crate::engine::cache::CacheOwner::note_fork();
    tree::alarm::note_fork();
    hooks::in_child();
    unlock(true);
    purge::restart_after_fork();
}
