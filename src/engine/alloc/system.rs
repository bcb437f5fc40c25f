//! The slow paths in [`pass_through`] mode. Blocks stay pointers here, with the system's provenance.

use core::alloc::Layout;
use core::ptr::null_mut;

use crate::base::raw::Addr;
use crate::engine::class::Route;
use crate::engine::heap::{Fill, Limits};
use crate::engine::thread::{self, Event};
use crate::engine::tree::{Handle, Node, alarm};
use crate::engine::{oom, pass_through, purge};

/// # Safety
/// That of `GlobalAlloc::alloc`.
#[cold]
#[inline(never)]
pub(super) unsafe fn alloc(layout: Layout, fill: Fill) -> *mut u8 {
    let arena = thread::with(|thread| thread.current());
    let account = if arena.is_root() { Node::root_account() } else { arena.account() };
    // SAFETY: the caller's promise. The arena is current, and has a handle before that can change.
    let attempt = |limits| unsafe { pass_through::alloc(account, layout, fill, limits) };
    let again = |shortfall| oom::retry(&Handle::of(arena), layout, shortfall, attempt);
    let block = attempt(Limits::Enforced).map_or_else(again, Some);
    purge::enforce_limits(thread::with(|thread| thread.current()), layout.size(), || None);
    block.inspect(|_| thread::record(Event::Alloc(layout.size()))).unwrap_or(null_mut())
}

/// # Safety
/// That of `GlobalAlloc::realloc`, and the layouts have one alignment.
#[cold]
#[inline(never)]
pub(super) unsafe fn realloc(block: *mut u8, old: Layout, new: Layout) -> *mut u8 {
    // SAFETY: the caller's promise, and a failure leaves the block live.
    let resized = unsafe {
        let attempt = |limits| pass_through::realloc(Node::root_account(), block, old, new, limits);
        let owner = || Handle::owner_of(Addr::of(block), Route::of(old));
        attempt(Limits::Enforced).map_or_else(|shortfall| oom::retry(&owner(), new, shortfall, attempt), Some)
    };
    if let Some(block) = resized.filter(|_| alarm::may_shed()) {
        // SAFETY: the block is live.
        purge::enforce_limits(unsafe { Handle::owner_of(Addr::of(block), Route::of(new)) }.node(), new.size(), || None);
    }
    resized.inspect(|_| thread::record(Event::Realloc(old.size(), new.size()))).unwrap_or(null_mut())
}
