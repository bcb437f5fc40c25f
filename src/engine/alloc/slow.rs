//! Allocating and freeing where the fast paths cannot.
//!
//! The first steps are given the thread. The fast paths are compiled with the program, where it is at a
//! fixed offset. Here to find it is a call, for which registers have to be saved.

use core::alloc::Layout;
use core::ptr::null_mut;

use super::source::Source;
use super::{system, vacancy_for};
use crate::base::raw::{Addr, Ptr};
use crate::engine::cache::{Cache, TABLED_MAX, Vacancy};
use crate::engine::class::{Class, Route, last_byte};
use crate::engine::heap::{self, Fill, Limits, Shortfall};
use crate::engine::page::{Segment, Tag};
use crate::engine::pass_through;
use crate::engine::thread::{self, Event, Thread};
use crate::engine::tree::{Handle, Node};
use crate::engine::{oom, purge};

/// A layout in the registers in which it reached the allocator, so the fast paths need move none.
#[derive(Clone, Copy)]
pub(crate) struct RawLayout(usize, usize);

impl From<Layout> for RawLayout {
    #[inline(always)]
    fn from(layout: Layout) -> RawLayout {
        RawLayout(layout.size(), layout.align())
    }
}

impl RawLayout {
    #[inline(always)]
    pub fn layout(self) -> Layout {
        // SAFETY: it was made from a layout.
        unsafe { Layout::from_size_align_unchecked(self.0, self.1) }
    }
}

/// # Safety
/// That of `GlobalAlloc::alloc`.
#[inline(never)]
pub(super) unsafe fn alloc(layout: RawLayout, thread: Option<Ptr<Thread>>) -> *mut u8 {
    let layout = layout.layout();
    // SAFETY: the caller's promise.
    let Some(thread) = thread else { return unsafe { alloc_in_current(layout, Fill::Anything) } };
    if let last @ ..TABLED_MAX = last_byte(layout) {
        if let Some(cache) = thread.metered_cache()
            && let Some(block) = thread.bin(&cache, last).pop()
        {
            thread.meter.record(Event::Alloc(layout.size()));
            return block.ptr();
        }
    } else if let Route::Cached(class) = Route::of(layout)
        && let Some(block) = thread.fast().pop(class)
    {
        return block.ptr();
    }
    // SAFETY: the caller's promise.
    unsafe { alloc_in_current(layout, Fill::Anything) }
}

/// # Safety
/// That of `GlobalAlloc::alloc`.
#[inline(never)]
pub(super) unsafe fn alloc_zeroed(layout: RawLayout) -> *mut u8 {
    // SAFETY: the caller's promise.
    unsafe { alloc_in_current(layout.layout(), Fill::Zeroes) }
}

/// # Safety
/// That of `GlobalAlloc::alloc`.
#[inline(never)]
unsafe fn alloc_in_current(layout: Layout, fill: Fill) -> *mut u8 {
    if pass_through::is_on() {
        // SAFETY: the caller's promise.
        return unsafe { system::alloc(layout, fill) };
    }
    let taken = Source::current().take(layout, fill, Limits::Enforced);
    let block = taken.map_or_else(|shortfall| alloc_again(layout, fill, shortfall), Some);
    purge::poll_after_alloc(thread::with(|thread| thread.current()), layout.size(), own_cache);
    block.inspect(|_| thread::record(Event::Alloc(layout.size()))).map_or(null_mut(), Addr::ptr)
}

pub(super) fn own_cache() -> Option<Ptr<Cache>> {
    thread::with(|thread| thread.current_cache())
}

#[cold]
fn alloc_again(layout: Layout, fill: Fill, shortfall: Shortfall) -> Option<Addr> {
    let arena = Handle::of(thread::with(|thread| thread.current()));
    let attempt = |limits| Source::of(arena.node()).take(layout, fill, limits);
    oom::retry(&arena, layout, shortfall, attempt)
}

/// # Safety
/// `block` is live, has this layout, and is not used again.
#[inline(never)]
pub(super) unsafe fn free(block: *mut u8, layout: RawLayout, thread: Option<Ptr<Thread>>) {
    // SAFETY: the caller's promise.
    let Some(thread) = thread.as_deref() else { return unsafe { free_uncached(block, layout.layout()) } };
    if let last @ ..TABLED_MAX = last_byte(layout.layout()) {
        let outbox = thread.outbox();
        // SAFETY: the caller's promise. No bin has room in pass-through mode.
        return unsafe {
            let is_its = |_: &Vacancy| Segment::around(Addr::of(block)).tag(Addr::of(block)) == outbox.outbox_tag();
            match thread.bin(&outbox, last).vacancy().filter(is_its) {
                Some(vacancy) => vacancy.fill(Addr::of(block)),
                None => free_tabled(block, layout, thread),
            }
        };
    }
    // SAFETY: the caller's promise.
    unsafe { free_larger(block, layout, thread) }
}

/// Tries the thread's other caches.
///
/// # Safety
/// As for [`free`], and the block is no longer than [`TABLED_MAX`].
#[inline(never)]
unsafe fn free_tabled(block: *mut u8, layout: RawLayout, thread: &Thread) {
    let (layout, addr) = (layout.layout(), Addr::of(block));
    let last = last_byte(layout) % TABLED_MAX;
    // SAFETY: the caller's promise. In pass-through mode no bin has room, and no thread has a root cache.
    unsafe {
        if let Some(cache) = thread.metered_cache() {
            if let Some(vacancy) = vacancy_for(block, &cache, thread.bin(&cache, last)) {
                vacancy.fill(addr);
                return thread.meter.record(Event::Free(layout.size()));
            }
        } else if let Some(root) = thread.opened_root_cache() {
            let cache = match Segment::around(addr).tag(addr) {
                tag if tag == root.tag() => Some(root),
                tag if tag == thread.fast().tag().as_guest() => {
                    heap::is_guests_block(addr, Class::of(last)).then(|| thread.fast())
                }
                tag => thread.outbox_with(tag),
            };
            if let Some(vacancy) = cache.as_deref().and_then(|cache| thread.bin(cache, last).vacancy()) {
                return vacancy.fill(addr);
            }
        }
        free_uncached(block, layout)
    }
}

/// # Safety
/// As for [`free`].
#[inline(never)]
unsafe fn free_larger(block: *mut u8, layout: RawLayout, thread: &Thread) {
    let layout = layout.layout();
    if let Route::Cached(class) = Route::of(layout) {
        let cache = thread.fast();
        // SAFETY: the caller's promise.
        if let Some(vacancy) = unsafe { vacancy_for(block, &cache, cache.bin(class)) } {
            return cache.fill(vacancy, class, Addr::of(block));
        }
    }
    // SAFETY: the caller's promise.
    unsafe { free_uncached(block, layout) }
}

/// # Safety
/// As for [`free`].
#[inline(never)]
unsafe fn free_uncached(block: *mut u8, layout: Layout) {
    thread::record(Event::Free(layout.size()));
    // SAFETY: the caller's promise.
    unsafe {
        if pass_through::is_on() {
            pass_through::free(Node::root_account(), block, layout)
        } else {
            free_anywhere(Addr::of(block), layout)
        }
    }
}

/// # Safety
/// As for [`free`], and pass-through mode is off.
#[inline(always)]
pub(super) unsafe fn free_anywhere(block: Addr, layout: Layout) {
    // SAFETY: the caller's promise, and the cache is one of the block's arena.
    unsafe {
        match Route::of(layout) {
            Route::Cached(class) => match cache_of_owner(block, class) {
                Some(cache) if cache.push(class, block) => return,
                Some(cache) => cache.overflow(class, block),
                None => heap::give_one(class, block),
            },
            route => heap::give_uncached(block, route),
        }
    }
    purge::poll();
}

/// Whether the tag of a block shows it to belong to the arena with tag `arena`.
///
/// # Safety
/// `block` is a live block of `class`.
#[inline]
pub(super) unsafe fn is_tagged_for(arena: Tag, block: Addr, class: Class) -> bool {
    // SAFETY: the caller's promise. Only slabs are lent.
    unsafe {
        let tag = Segment::around(block).tag(block);
        tag == arena || (tag == arena.as_guest() && heap::is_guests_block(block, class))
    }
}

/// This thread's cache for the arena of a block, if it has one.
///
/// # Safety
/// `block` is a live block of `class`.
#[inline]
unsafe fn cache_of_owner(block: Addr, class: Class) -> Option<Ptr<Cache>> {
    // SAFETY: the caller's promise.
    let owns = |node: Ptr<Node>| unsafe { is_tagged_for(node.account().tag(), block, class) };
    thread::with(|thread| {
        if owns(thread.current()) {
            thread.current_cache()
        } else if owns(Node::root()) {
            thread.root_cache()
        } else {
            // SAFETY: the caller's promise.
            unsafe { thread.outbox_for(block, class) }
        }
    })
}
