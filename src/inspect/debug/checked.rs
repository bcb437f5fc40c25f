//! The checks on a block that is freed or resized, and the end of its life.

use core::alloc::Layout;

use super::fault::{Call, Fault, Kind};
use super::hold::{Held, hold};
use super::record::{self, Fate, Proxy, Record, last_padded};
use super::table::{self, Entry, Part};
use super::{lane, store};
use crate::base::os;
use crate::base::raw::Addr;
use crate::base::sync::Guard;
use crate::engine::cache::TABLED_MAX;
use crate::engine::purge;
use crate::engine::tree::Node;
use crate::inspect::stack::StackId;

/// A live block that has passed its checks, with its record locked.
pub(super) struct Claim {
    part: Guard<'static, Part>,
    entry: Entry,
    block: Addr,
    pub record: Record,
    pub proxy: Proxy,
}

impl Claim {
    /// Aborts unless `block` is live, has this layout, and has its guard intact.
    #[inline(always)]
    pub fn new(block: Addr, layout: Layout, call: Call) -> Claim {
        os::prefetch_for_write(Addr::new(block.get().wrapping_add(layout.size())));
        let part = table::lock(block);
        if let Some(entry) = part.find(block)
            && let record = entry.record.get()
            && let Some(proxy) = record.proxy()
            && record.layout() == layout
            // SAFETY: the block is live, and was padded for this size.
            && unsafe { record::broken_guard(block, record.size) }.is_none()
        {
            return Claim { part, entry, block, record, proxy };
        }
        refuse(part, block, layout, call)
    }

    /// Gives the block another live record.
    ///
    /// # Safety
    /// The padded block suits the record's size.
    #[inline(always)]
    pub unsafe fn renew(mut self, record: Record) {
        self.part.set(self.entry, record);
        // SAFETY: the caller's promise.
        unsafe { record::write_guard(self.block, record.size) };
    }

    #[inline(always)]
    fn end(mut self, fate: Fate, stack: StackId) -> Held {
        let record = self.record.ended(fate, stack);
        self.part.set(self.entry, record);
        Held { block: self.block, record }
    }

    #[inline(never)]
    fn end_in_queue(self, stack: StackId) {
        // SAFETY: the block is live.
        let in_root = unsafe { store::is_evidently_in(Node::root(), self.block, self.record.route()) };
        // SAFETY: its fate has just been changed.
        if let Err(fault) = unsafe { hold(self.end(if in_root { Fate::FreedInRoot } else { Fate::Held }, stack)) } {
            fault.raise(Call::Other);
        }
        purge::poll();
    }
}

/// Checks a block, ends its life and holds it back. It gives the proxy and the serial number.
#[inline(always)]
pub(super) fn end(block: Addr, layout: Layout, call: Call, stack: StackId) -> (Proxy, u64) {
    let lane = if last_padded(layout) < TABLED_MAX { lane::own() } else { None };
    let claim = Claim::new(block, layout, call);
    let found = (claim.proxy, claim.record.serial);
    // SAFETY: with a lane the block is small, so it lies in a segment.
    match lane.filter(|_| unsafe { store::has_roots_tag(block) }) {
        // SAFETY: all that it asks has just been seen to.
        Some(lane) => unsafe { lane.hold(claim.end(Fate::FreedInRoot, stack)) },
        None => Claim { record: claim.entry.record.get(), ..claim }.end_in_queue(stack),
    }
    found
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
