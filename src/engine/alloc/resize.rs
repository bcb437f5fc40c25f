//! `realloc`. A block stays in its arena, whichever is current.

use core::alloc::Layout;
use core::ptr::null_mut;

use super::source::Source;
use super::{slow, system, vacancy_for};
use crate::base::os::c_library;
use crate::base::raw::{Addr, Ptr};
use crate::engine::cache::{TABLED_MAX, Vacancy};
use crate::engine::class::{Route, SMALL_MAX, last_byte};
use crate::engine::heap::{self, Fill, Limits, Shortfall};
use crate::engine::page::Segment;
use crate::engine::pass_through;
use crate::engine::thread::{self, Event};
use crate::engine::tree::{Handle, Node};
use crate::engine::{oom, purge};

/// No block is shorter.
const PIECE: usize = 16;
/// Most blocks that move are no longer, and are copied with no call.
const SHORT: usize = 4 * PIECE;

/// # Safety
/// That of `GlobalAlloc::realloc`.
#[inline]
pub(super) unsafe fn realloc(ptr: *mut u8, old: Layout, new_size: usize) -> *mut u8 {
    let (old_last, new_last) = (last_byte(old), new_size.wrapping_sub(1) | (old.align() - 1));
    if old_last < TABLED_MAX && new_last < TABLED_MAX {
        let cache = thread::fast();
        let (from, to) = (thread::bin(&cache, old_last), thread::bin(&cache, new_last));
        // SAFETY: the caller's promise.
        if let Some(vacancy) = unsafe { vacancy_for(ptr, &cache, from) } {
            if core::ptr::eq(from, to) {
                return ptr;
            }
            if let Some(moved) = to.pop() {
                let (block, len) = (Addr::of(ptr), old.size().min(new_size));
                // SAFETY: both blocks are live and this long, and the old one is not used again.
                unsafe {
                    if len > SHORT {
                        return move_small(block, len, moved, vacancy);
                    }
                    copy_short(block, moved, len);
                }
                vacancy.fill(block);
                return moved.ptr();
            }
        }
    }
    // SAFETY: the caller's promise.
    unsafe { realloc_anywhere(ptr, old.into(), new_size) }
}

/// The part of a move that makes calls. Apart, it spares the fast path from saving registers.
///
/// # Safety
/// Both blocks are live and have `len` bytes. `block` belongs in `vacancy`, and is not used again.
#[inline(never)]
unsafe fn move_small(block: Addr, len: usize, to: Addr, vacancy: Vacancy<'_>) -> *mut u8 {
    // SAFETY: the caller's promise.
    unsafe { copy(block, to, len) };
    vacancy.fill(block);
    to.ptr()
}

/// # Safety
/// That of `GlobalAlloc::realloc`.
#[inline(never)]
unsafe fn realloc_anywhere(ptr: *mut u8, old: slow::RawLayout, new_size: usize) -> *mut u8 {
    let old = old.layout();
    let Ok(new) = Layout::from_size_align(new_size, old.align()) else { return null_mut() };
    if pass_through::is_on() {
        // SAFETY: the caller's promise.
        return unsafe { system::realloc(ptr, old, new) };
    }
    let (block, route) = (Addr::of(ptr), Route::of(old));
    let resized = if route == Route::of(new) {
        Some(block)
    } else {
        // SAFETY: the caller's promise. An evident owner is current, or the root.
        unsafe {
            let first_try = evident_owner(block, route).map(|owner| relocate(block, old, new, owner, Limits::Enforced));
            first_try.and_then(Result::ok).or_else(|| relocate_with_handle(block, old, new))
        }
    };
    resized.inspect(|_| thread::record(Event::Realloc(old.size(), new_size))).map_or(null_mut(), Addr::ptr)
}

/// # Safety
/// That of `GlobalAlloc::realloc`.
#[inline(never)]
unsafe fn relocate_with_handle(block: Addr, old: Layout, new: Layout) -> Option<Addr> {
    // SAFETY: the caller's promise.
    let owner = unsafe { Handle::owner_of(block, Route::of(old)) };
    // SAFETY: the caller's promise, and the handle keeps the owner alive.
    let attempt = |limits| unsafe { relocate(block, old, new, owner.node(), limits) };
    // No limit refuses a block that shrinks, though for a moment it may take more room.
    let retry = |shortfall| oom::retry(&owner, new, shortfall, attempt);
    let again =
        |shortfall| if new.size() < old.size() { thread::unlimited(|| retry(shortfall)) } else { retry(shortfall) };
    attempt(Limits::Enforced).map_or_else(again, Some)
}

/// With `debug-tracking` these blocks are only counted, and are best left untouched, unless some are C's.
///
/// # Safety
/// The blocks are apart, and both are this long.
#[inline(always)]
unsafe fn copy(from: Addr, to: Addr, len: usize) {
    if !cfg!(feature = "debug-tracking") || c_library::IS_REPLACED {
        // SAFETY: the caller's promise.
        unsafe { to.ptr::<u8>().copy_from_nonoverlapping(from.ptr(), len) };
    }
}

/// # Safety
/// The blocks are apart, and both have `len` bytes and at least a [`PIECE`]. `len` is at most [`SHORT`].
#[inline(always)]
unsafe fn copy_short(from: Addr, to: Addr, len: usize) {
    let last = len.saturating_sub(PIECE);
    let step = last.min(PIECE);
    for offset in [0, step, last - step, last] {
        // SAFETY: the caller's promise, and each piece ends within `len` or within the first piece.
        unsafe { copy(from + offset, to + offset, PIECE) };
    }
}

/// The owner of a block, if its tag shows that to be the current arena or the root.
///
/// # Safety
/// `block` is live, and came by `route`.
#[inline]
unsafe fn evident_owner(block: Addr, route: Route) -> Option<Ptr<Node>> {
    // SAFETY: the caller's promise.
    let owns = |node: &Ptr<Node>| unsafe {
        match route {
            Route::Cached(class) => slow::is_tagged_for(node.account().tag(), block, class),
            Route::Large(_) => Segment::around(block).tag(block) == node.account().tag(),
            Route::Huge(_) => false,
        }
    };
    [thread::with(|thread| thread.current()), Node::root()].into_iter().find(owns)
}

/// Resizes a block where it lies, or else moves it within its arena. On failure it is intact.
///
/// # Safety
/// `block` is live, has layout `old`, and belongs to `owner`, which stays alive. On success only
/// the returned address is used.
#[inline]
unsafe fn relocate(block: Addr, old: Layout, new: Layout, owner: Ptr<Node>, limits: Limits) -> Result<Addr, Shortfall> {
    let routes = (Route::of(old), Route::of(new));
    let source = Source::of(owner);
    if let (Some(cache), true) = (source.cache, routes.0.size() > SMALL_MAX && routes.1.size() > routes.0.size()) {
        cache.prepare_growth(routes.1.size() - routes.0.size());
    }
    // SAFETY: the caller's promise. The new block is apart from the old one.
    unsafe {
        if let Some(resized) = heap::resize(block, owner.account(), routes, old.align(), limits)? {
            purge::poll_after_alloc(owner, new.size(), slow::own_cache);
            purge::poll();
            return Ok(resized);
        }
        let fill = if new.size() > old.size() { Fill::Copy(old.size()) } else { Fill::Anything };
        let moved = source.take(new, fill, limits)?;
        purge::poll_after_alloc(owner, new.size(), slow::own_cache);
        copy(block, moved, old.size().min(new.size()));
        slow::free_anywhere(block, old);
        Ok(moved)
    }
}
