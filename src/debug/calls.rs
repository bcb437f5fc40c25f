//! The four calls of `GlobalAlloc`, checked and recorded.
//!
//! Each is passed on unchanged to the allocator beneath. The block which that gives is a *proxy*:
//! the program never sees it, but every figure and limit is what it would be without the feature.
//! The program gets a padded block from the arena's twin.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::null_mut;

use super::fault::{Call, Fault, Kind};
use super::hold::{Held, hold};
use super::record::{self, Fate, Proxy, Record, padded};
use super::table::{self, Entry, Part};
use super::trace::{self, Event};
use super::{here, serial, store};
use crate::class::Route;
use crate::heap::{Fill, Shortfall};
use crate::raw::{Addr, Ptr};
use crate::stack::StackId;
use crate::sync::Guard;
use crate::tree::{Handle, Node};
use crate::{Arena, oom, purge, thread};

/// An allocator that counts blocks to arenas, with the checks around it.
pub(crate) struct Tracked<A>(pub A);

/// A padded block that has no record yet.
#[derive(Clone, Copy)]
struct Fresh {
    block: Addr,
    route: Route,
    in_root: bool,
}

impl Fresh {
    #[inline(always)]
    fn take(node: Ptr<Node>, layout: Layout, fill: Fill) -> Option<Fresh> {
        let padded = padded(layout)?;
        Some(Fresh { block: store::take(node, padded, fill)?, route: Route::of(padded), in_root: node.is_root() })
    }

    /// Fails as the proxy would: limits judge the `growth` before anything is given up for it.
    #[cold]
    fn take_again(arena: &Handle, layout: Layout, growth: usize, fill: Fill) -> Option<Fresh> {
        let attempt = |_| Fresh::take(arena.node(), layout, fill).ok_or(Shortfall::Memory);
        oom::persist(arena, layout, if growth > 0 { Shortfall::Limit(growth) } else { Shortfall::Memory }, attempt)
    }

    /// Guards the block and adds its record. `None` if there is no memory for that.
    #[inline(always)]
    fn enrol(self, record: Record) -> Option<()> {
        self.try_enrol(record).or_else(|| self.enrol_again(record))
    }

    #[inline(always)]
    fn try_enrol(self, record: Record) -> Option<()> {
        let mut part = table::lock(self.block);
        // SAFETY: the block was padded for this size.
        unsafe { record::write_guard(self.block, record.size) };
        part.insert(self.block, self.route.size(), record, self.in_root)
    }

    #[cold]
    fn enrol_again(self, record: Record) -> Option<()> {
        let attempt = |_| self.try_enrol(record).ok_or(Shortfall::Memory);
        oom::persist(&Arena::current().0, record.layout(), Shortfall::Memory, attempt)
    }

    #[cold]
    fn abandon(self) -> *mut u8 {
        // SAFETY: nothing else knows of the block.
        unsafe { store::give(self.block, self.route, self.in_root) };
        null_mut()
    }
}

/// A live block that has passed its checks, with its record locked.
struct Claim {
    part: Guard<'static, Part>,
    entry: Entry,
    block: Addr,
    record: Record,
    proxy: Proxy,
}

impl Claim {
    /// Aborts unless `block` is live, has this layout, and has its guard intact.
    #[inline(always)]
    fn new(block: Addr, layout: Layout, call: Call) -> Claim {
        let part = table::lock(block);
        if let Some(entry) = part.find(block)
            && let record @ Record { fate: Fate::Live(proxy), .. } = entry.record.get()
            && record.layout() == layout
            // SAFETY: the block is live, and was padded for this size.
            && unsafe { record::broken_guard(block, record.size) }.is_none()
        {
            return Claim { part, entry, block, record, proxy };
        }
        Claim::refuse(part, block, layout, call)
    }

    #[cold]
    fn refuse(part: Guard<'static, Part>, block: Addr, layout: Layout, call: Call) -> ! {
        let live = part.find(block).map(|entry| entry.record.get()).filter(Record::is_live);
        // SAFETY: the block is live, and its record is locked.
        let fault = live.map(|record| unsafe {
            let overflow = record::broken_guard(block, record.size).filter(|_| record.layout() == layout);
            Fault::in_block(overflow.map_or(Kind::WrongLayout(layout), Kind::Overflow), block, record)
        });
        drop(part);
        fault.unwrap_or_else(|| Fault::stray(block)).raise(call)
    }

    /// Ends the block's life, and holds it back.
    #[inline(always)]
    fn end(self, stack: StackId) {
        let Claim { mut part, entry, block, mut record, .. } = self;
        let route = record.route();
        // SAFETY: the block is live.
        let in_root = unsafe { store::is_evidently_in(Node::root(), block, route) };
        record.fate = if in_root { Fate::FreedInRoot(stack) } else { Fate::Held(stack) };
        part.set_fate(entry, record.fate);
        part.tidy();
        drop(part);
        // SAFETY: its fate has just been changed.
        if let Err(fault) = unsafe { hold(Held { block, record, route }) } {
            fault.raise(Call::Other);
        }
        purge::attend();
    }
}

impl<A: GlobalAlloc> Tracked<A> {
    /// # Safety
    /// That of `GlobalAlloc::alloc`, here and in the next two.
    #[inline(always)]
    unsafe fn alloc_filled(&self, layout: Layout, fill: Fill) -> *mut u8 {
        let stack = here();
        // SAFETY: the caller's promise.
        unsafe {
            match Fresh::take(thread::with(|thread| thread.current()), layout, fill) {
                Some(fresh) => self.admit(fresh, layout, stack),
                None => self.alloc_again(layout, fill, stack),
            }
        }
    }

    #[cold]
    unsafe fn alloc_again(&self, layout: Layout, fill: Fill, stack: StackId) -> *mut u8 {
        let arena = Arena::current();
        let fresh = Fresh::take_again(&arena.0, layout, Route::of(layout).size(), fill);
        // The out-of-memory handler may have made another arena current.
        // SAFETY: the caller's promise.
        fresh.map_or(null_mut(), |fresh| arena.scope(|| unsafe { self.admit(fresh, layout, stack) }))
    }

    /// Gives a block of the current arena its proxy and its record.
    #[inline(always)]
    unsafe fn admit(&self, fresh: Fresh, layout: Layout, stack: StackId) -> *mut u8 {
        // SAFETY: the caller's promise.
        let Some(proxy) = Proxy::of(unsafe { self.0.alloc(layout) }) else { return fresh.abandon() };
        let serial = serial::next();
        if fresh.enrol(Record::live(fresh.block, layout, proxy, stack, serial)).is_none() {
            // SAFETY: nothing else knows of the proxy.
            unsafe { self.0.dealloc(proxy.ptr(), layout) };
            return fresh.abandon();
        }
        if trace::is_on() {
            let (address, arena) = (fresh.block.get(), Arena::current());
            trace::emit(&Event::Alloc { address, layout, serial, arena: &arena });
        }
        fresh.block.ptr()
    }

    /// Resizes the proxy of a block, and gives the block's address and serial number from now on.
    ///
    /// # Safety
    /// `block` is live, has the record `old` and this proxy, and belongs to `owner`.
    #[inline(always)]
    unsafe fn resize(
        &self,
        block: Addr,
        old: Record,
        proxy: Proxy,
        owner: &Handle,
        new: Layout,
    ) -> Option<(Addr, u64)> {
        let stack = here();
        // SAFETY: the caller's promise.
        let resize_proxy = || Proxy::of(unsafe { self.0.realloc(proxy.ptr(), old.layout(), new.size()) });
        if padded(new).map(Route::of) == Some(old.route()) {
            let record = Record::live(block, new, resize_proxy()?, stack, serial::next());
            let claim = Claim::new(block, old.layout(), Call::Realloc);
            claim.entry.record.set(record);
            // SAFETY: the padded block suits the new size too.
            unsafe { record::write_guard(block, new.size()) };
            return Some((block, record.serial()));
        }
        let growth = || Route::of(new).size().saturating_sub(old.size);
        let fresh = Fresh::take(owner.node(), new, Fill::Anything)
            .or_else(|| Fresh::take_again(owner, new, growth(), Fill::Anything))?;
        let Some(proxy) = resize_proxy() else {
            fresh.abandon();
            return None;
        };
        // SAFETY: the blocks are apart, and both are this long.
        unsafe { fresh.block.ptr::<u8>().copy_from_nonoverlapping(block.ptr(), old.size.min(new.size())) };
        let record = Record::live(fresh.block, new, proxy, stack, serial::next());
        if fresh.enrol(record).is_none() {
            fresh.abandon();
            // SAFETY: the caller's promise, and the proxy has just been given the new layout.
            unsafe { self.restore(block, old.layout(), proxy, new) };
            return None;
        }
        Claim::new(block, old.layout(), Call::Realloc).end(stack);
        Some((fresh.block, record.serial()))
    }

    /// Gives the proxy of a block back its layout, after a realloc has failed half-way.
    ///
    /// # Safety
    /// `proxy` is that of `block`, and has the layout `new`.
    #[cold]
    unsafe fn restore(&self, block: Addr, old: Layout, proxy: Proxy, new: Layout) {
        // SAFETY: the caller's promise.
        let proxy = Proxy::of(thread::unlimited(|| unsafe { self.0.realloc(proxy.ptr(), new, old.size()) }));
        let proxy = proxy.unwrap_or_else(|| std::alloc::handle_alloc_error(old));
        let mut claim = Claim::new(block, old, Call::Realloc);
        claim.part.set_fate(claim.entry, Fate::Live(proxy));
    }
}

/// # Safety
/// `proxy` is live, and has this layout.
unsafe fn arena_of(proxy: Proxy, layout: Layout) -> Arena {
    // SAFETY: the caller's promise.
    Arena(unsafe { Handle::owner_of(Addr::of(proxy.ptr()), Route::of(layout)) })
}

// SAFETY: a padded block is at least as large and as aligned as its layout asks, is handed out once
// until it is freed, and nothing here unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Tracked<A> {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.alloc_filled(layout, Fill::Anything) }
    }

    #[inline(never)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { self.alloc_filled(layout, Fill::Zeroes) }
    }

    #[inline(never)]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        let (block, stack) = (Addr::of(ptr), here());
        let claim = Claim::new(block, layout, Call::Free);
        let (proxy, serial) = (claim.proxy, claim.record.serial());
        claim.end(stack);
        // SAFETY: the proxy has the block's layout, and no record leads to it any more.
        let arena = trace::is_on().then(|| unsafe { arena_of(proxy, layout) });
        // SAFETY: as above.
        unsafe { self.0.dealloc(proxy.ptr(), layout) };
        if let Some(arena) = arena {
            trace::emit(&Event::Free { address: block.get(), layout, serial, arena: &arena });
        }
    }

    #[inline(never)]
    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        let block = Addr::of(ptr);
        let Claim { part, record, proxy, .. } = Claim::new(block, layout, Call::Realloc);
        drop(part);
        let Ok(new) = Layout::from_size_align(new_size, layout.align()) else { return null_mut() };
        // SAFETY: the block and its proxy are live.
        unsafe {
            let in_root = store::is_evidently_in(Node::root(), block, record.route());
            let arena = if in_root { Arena::root() } else { arena_of(proxy, layout) };
            let Some((resized, serial)) = self.resize(block, record, proxy, &arena.0, new) else { return null_mut() };
            if trace::is_on() {
                let (old_address, old_size, address) = (block.get(), layout.size(), resized.get());
                trace::emit(&Event::Realloc { old_address, old_size, address, layout: new, serial, arena: &arena });
            }
            resized.ptr()
        }
    }
}
