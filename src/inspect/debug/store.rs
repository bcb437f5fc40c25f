//! Padded blocks, which come from the arenas' shadows.

use core::alloc::Layout;
use core::cell::Cell;
use core::ops::Range;

use super::buffer::Scratch;
use super::record::Record;
use super::{local_queue, table};
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::local;
use crate::engine::alloc::Source;
use crate::engine::cache::{Cache, Role};
use crate::engine::class::{Class, Route};
use crate::engine::heap::{self, AllShards, Fill, Limits};
use crate::engine::page::{Segment, Span, UNIT};
use crate::engine::thread;
use crate::engine::tree::{Node, Tree};

local! {
    /// This thread's cache for the root's shadow.
    static CACHE: Cell<Option<Ptr<Cache>>> = Cell::new(None);
}

local! {
    static EXITED: Cell<bool> = Cell::new(false);
}

#[inline(always)]
fn root_cache() -> Option<Ptr<Cache>> {
    CACHE.get().or_else(open_cache)
}

#[cold]
fn open_cache() -> Option<Ptr<Cache>> {
    if !EXITED.get() {
        CACHE.set(thread::with(|thread| thread.shard()).lock().open_cache(Node::root().shadow(), Role::Thread));
    }
    CACHE.get()
}

/// Gives up the local queue and the cache of a thread that is exiting.
pub(crate) fn finish_thread() {
    local_queue::finish_thread();
    EXITED.set(true);
    if let Some(cache) = CACHE.take() {
        cache.flush_local();
        // SAFETY: nothing of this thread leads to the cache any more.
        unsafe { Tree::lock().retire(cache) };
    }
}

/// Takes a block of a padded layout for `node`, which is alive.
pub(super) fn take(node: Ptr<Node>, padded: Layout, fill: Fill) -> Option<Addr> {
    let cache = if node.is_root() { root_cache() } else { None };
    Source { account: node.shadow(), cache }.take(padded, fill, Limits::Waived).ok()
}

/// # Safety
/// `block` came from [`take`] by `route`, and is not used again. If `in_root`, it is the root's.
pub(super) unsafe fn give(block: Addr, route: Route, in_root: bool) {
    // SAFETY: the caller's promise.
    unsafe {
        match (route, if in_root { root_cache() } else { None }) {
            (Route::Cached(class), Some(cache)) if cache.push(class, block) => {}
            (Route::Cached(class), Some(cache)) => cache.overflow(class, block),
            (Route::Cached(class), None) => heap::give_one(class, block),
            _ => heap::give_uncached(block, route),
        }
    }
}

/// A cached block of the root whose last byte is at offset `last`, which is below `TABLED_MAX`.
#[inline(always)]
pub(super) fn take_tabled(last: usize) -> Option<Addr> {
    thread::bin(&*CACHE.get()?, last).pop()
}

/// # Safety
/// As for [`give`], for a block of the root whose last byte is at `last`, below `TABLED_MAX`.
#[inline(always)]
pub(super) unsafe fn give_tabled(block: Addr, last: usize) {
    if CACHE.get().and_then(|cache| thread::bin(&cache, last).vacancy().map(|vacancy| vacancy.fill(block))).is_none() {
        // SAFETY: the caller's promise.
        unsafe { give(block, Route::Cached(Class::of(last)), true) };
    }
}

/// Whether its tag shows a block that is not huge to be the root's. It may say no wrongly.
///
/// # Safety
/// `block` lies in a segment.
#[inline(always)]
pub(super) unsafe fn has_roots_tag(block: Addr) -> bool {
    // SAFETY: the caller's promise.
    unsafe { Segment::around(block) }.tag(block) == Node::root().shadow().tag()
}

/// Whether its tag shows a block to be that of `node`. It may say no wrongly.
///
/// # Safety
/// `block` came from [`take`] by `route`, and has not been given back, here and below.
#[inline(always)]
pub(super) unsafe fn is_evidently_in(node: Ptr<Node>, block: Addr, route: Route) -> bool {
    // SAFETY: any other block lies in a segment.
    !matches!(route, Route::Huge(_)) && unsafe { Segment::around(block) }.tag(block) == node.shadow().tag()
}

/// Calls `f` with the arena of a block, while it cannot pass to another.
pub(super) unsafe fn with_owner<R>(block: Addr, route: Route, f: impl FnOnce(Ptr<Node>) -> R) -> R {
    // SAFETY: the caller's promise, by which the account is a shadow.
    unsafe {
        let (_shard, shadow) = heap::lock_owner(block, route);
        f(Node::with_shadow(shadow))
    }
}

/// The arena of a block. The tree lock keeps it so.
pub(super) unsafe fn owner(_: &Tree, block: Addr, route: Route, guess: Ptr<Node>) -> Ptr<Node> {
    // SAFETY: the caller's promise.
    unsafe { if is_evidently_in(guess, block, route) { guess } else { with_owner(block, route, |node| node) } }
}

/// The numbers of the units in which the blocks of a span may start. Its shard is locked.
pub(super) fn starts(span: Ptr<Span>) -> Range<usize> {
    let first = span.base.get().get() / UNIT;
    first..first + if span.is_slab() { span.len.get() / UNIT } else { 1 }
}

/// Calls `f` with each live block of `top` and its descendants, under a lock of the table. It takes
/// time in proportion to the memory of these arenas alone.
pub(super) fn each_live(tree: &Tree, top: Ptr<Node>, mut f: impl FnMut(Ptr<Node>, Addr, Record)) {
    let mut spans = Scratch::new();
    let shards = AllShards::lock();
    for node in tree.subtree(top) {
        for heap in node.shadow().heaps() {
            heap.spans().map(starts).for_each(|units| spans.push((node, units.start, units.end)));
        }
    }
    drop(shards);
    for &(node, first, end) in spans.iter() {
        for unit in (first..end).map(|number| Addr::new(number * UNIT)) {
            let part = table::lock(unit);
            let Some(map) = part.unit_map(unit) else { continue };
            for (block, record) in map.blocks().filter(|(_, record)| record.is_live()) {
                // The slab may be lent, or may have gone to another arena since it was listed.
                // SAFETY: the block cannot be freed while its record is locked.
                if unsafe { owner(tree, block, record.route(), node) } == node {
                    f(node, block, record);
                }
            }
        }
    }
}
