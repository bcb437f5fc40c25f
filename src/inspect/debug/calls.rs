//! The four calls of `GlobalAlloc`, checked and recorded.
//!
//! Each is passed on unchanged to the allocator beneath. The block which that gives is a *counted block*:
//! the program never sees it, but every figure and limit is what it would be without the feature.
//! The program gets a padded block from the arena's shadow.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::null_mut;

use super::checked::{self, CheckedBlock};
use super::fault::Call;
use super::fresh::Fresh;
use super::record::{self, CountedBlock, Record};
use super::trace::{self, Event};
use super::{ALLOC_FRAMES, FREE_FRAMES, here, serial, store, strays};
use crate::arena::Arena;
use crate::base::raw::Addr;
use crate::engine::class::Route;
use crate::engine::heap::Fill;
use crate::engine::thread;
use crate::engine::tree::{Handle, Node};
use crate::inspect::stack::StackId;

/// An allocator that counts blocks to arenas, with the checks around it.
pub(crate) struct Tracked<A>(pub A);

impl<A: GlobalAlloc> Tracked<A> {
    /// # Safety
    /// That of `GlobalAlloc::alloc`, here and in the next.
    #[inline(never)]
    unsafe fn alloc_anywhere(&self, layout: Layout, fill: Fill, stack: StackId) -> *mut u8 {
        // SAFETY: the caller's promise.
        let admit = |fresh| unsafe { self.admit(fresh, layout, stack) };
        Fresh::take(thread::with(|thread| thread.current()), layout, fill).map(admit).unwrap_or_else(|| {
            let arena = Arena::current();
            let fresh = Fresh::take_again(&arena.0, layout, Route::of(layout).size(), fill);
            // The out-of-memory handler may have made another arena current.
            fresh.map_or(null_mut(), |fresh| arena.scope(|| admit(fresh)))
        })
    }

    /// Gives a block of the current arena its counted block and its record.
    #[inline(always)]
    unsafe fn admit(&self, fresh: Fresh, layout: Layout, stack: StackId) -> *mut u8 {
        // SAFETY: the caller's promise.
        let Some(counted) = CountedBlock::of(unsafe { self.0.alloc(layout) }) else { return fresh.abandon(layout) };
        let Some(serial) = fresh.register(layout, counted, stack) else {
            // SAFETY: nothing else knows of the counted block.
            unsafe { self.0.dealloc(counted.ptr(), layout) };
            return fresh.abandon(layout);
        };
        strays::note(fresh.block, serial, || thread::with(|thread| thread.current()));
        if trace::is_on() {
            trace::emit(&Event::Alloc { address: fresh.block.get(), layout, serial, arena: &Arena::current() });
        }
        fresh.block.ptr()
    }

    /// Resizes a block and its counted block, and gives the block's address and serial number from now on.
    ///
    /// # Safety
    /// `block` is live, has the layout `old` and this counted block, and belongs to `owner`.
    #[inline(always)]
    unsafe fn resize(
        &self,
        block: Addr,
        counted: CountedBlock,
        owner: &Handle,
        old: Layout,
        new: Layout,
    ) -> Option<(Addr, u64)> {
        let stack = here(ALLOC_FRAMES);
        if new.align() == 1 {
            strays::note_writer(stack);
        }
        // SAFETY: the caller's promise.
        let resize_counted = || CountedBlock::of(unsafe { self.0.realloc(counted.ptr(), old, new.size()) });
        if record::route(new) == record::route(old) {
            let (counted, serial) = (resize_counted()?, serial::next());
            // SAFETY: the padded block suits the new size too.
            unsafe {
                CheckedBlock::new(block, old, Call::Realloc).renew(Record::live(block, new, counted, stack, serial))
            };
            return Some((block, serial));
        }
        let growth = || Route::of(new).size().saturating_sub(Route::of(old).size());
        let fresh = Fresh::take_tabled(owner.node(), new)
            .or_else(|| Fresh::take(owner.node(), new, Fill::Anything))
            .or_else(|| Fresh::take_again(owner, new, growth(), Fill::Anything))?;
        let Some(counted) = resize_counted() else {
            fresh.abandon(new);
            return None;
        };
        // SAFETY: the blocks are apart, and both are this long.
        unsafe { fresh.block.ptr::<u8>().copy_from_nonoverlapping(block.ptr(), old.size().min(new.size())) };
        let Some(serial) = fresh.register(new, counted, stack) else {
            fresh.abandon(new);
            // SAFETY: the caller's promise, and the counted block has just been given the new layout.
            unsafe { self.restore(block, old, counted, new) };
            return None;
        };
        checked::end(block, old, Call::Realloc, stack);
        Some((fresh.block, serial))
    }

    /// # Safety
    /// The counted block has this layout, and its block has just ended.
    #[cold]
    unsafe fn free_traced(&self, block: Addr, layout: Layout, counted: CountedBlock, serial: u64) {
        // SAFETY: the caller's promise.
        let arena = unsafe { arena_of(counted, layout) };
        // SAFETY: the caller's promise.
        unsafe { self.0.dealloc(counted.ptr(), layout) };
        trace::emit(&Event::Free { address: block.get(), layout, serial, arena: &arena });
    }

    /// Gives the counted block of a block back its layout, after a realloc has failed half-way.
    ///
    /// # Safety
    /// `counted` is that of `block`, and has the layout `new`.
    #[cold]
    unsafe fn restore(&self, block: Addr, old: Layout, counted: CountedBlock, new: Layout) {
        // SAFETY: the caller's promise.
        let counted = CountedBlock::of(thread::unlimited(|| unsafe { self.0.realloc(counted.ptr(), new, old.size()) }));
        let counted = counted.unwrap_or_else(|| std::alloc::handle_alloc_error(old));
        let checked = CheckedBlock::new(block, old, Call::Realloc);
        let record = Record::live(block, old, counted, checked.record.stack, checked.record.serial);
        // SAFETY: the size is the same.
        unsafe { checked.renew(record) };
    }
}

/// # Safety
/// `counted` is live, and has this layout.
unsafe fn arena_of(counted: CountedBlock, layout: Layout) -> Arena {
    // SAFETY: the caller's promise.
    Arena(unsafe { Handle::owner_of(Addr::of(counted.ptr()), Route::of(layout)) })
}

// SAFETY: a padded block is at least as large and as aligned as its layout asks, is handed out once
// until it is freed, and nothing here unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Tracked<A> {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let stack = here(ALLOC_FRAMES);
        // SAFETY: the caller's promise.
        unsafe {
            match Fresh::take_tabled(thread::with(|thread| thread.current()), layout) {
                Some(fresh) => self.admit(fresh, layout, stack),
                None => self.alloc_anywhere(layout, Fill::Anything, stack),
            }
        }
    }

    #[inline(never)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.alloc_anywhere(layout, Fill::Zeroes, here(ALLOC_FRAMES)) }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        let block = Addr::of(ptr);
        let (counted, serial) = checked::end(block, layout, Call::Free, here(FREE_FRAMES));
        // SAFETY: the counted block has the block's layout, and no record leads to it any more.
        unsafe {
            if trace::is_on() {
                self.free_traced(block, layout, counted, serial)
            } else {
                self.0.dealloc(counted.ptr(), layout)
            }
        }
    }

    #[inline(never)]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let block = Addr::of(ptr);
        let counted = CheckedBlock::new(block, layout, Call::Realloc).counted;
        let Ok(new) = Layout::from_size_align(new_size, layout.align()) else { return null_mut() };
        // SAFETY: the block and its counted block are live.
        unsafe {
            let in_root = store::is_evidently_in(Node::root(), block, record::route(layout));
            let arena = if in_root { Arena::root() } else { arena_of(counted, layout) };
            let Some((resized, serial)) = self.resize(block, counted, &arena.0, layout, new) else { return null_mut() };
            strays::note(resized, serial, || arena.0.node());
            if trace::is_on() {
                let (old_address, old_size, address) = (block.get(), layout.size(), resized.get());
                trace::emit(&Event::Realloc { old_address, old_size, address, layout: new, serial, arena: &arena });
            }
            resized.ptr()
        }
    }
}
