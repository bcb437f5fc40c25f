//! The start of a block's life: from a shadow into the table.

use core::alloc::Layout;
use core::ptr::null_mut;

use super::record::{self, CountedBlock, Record, last_padded, padded};
use super::{serial, store, table};
use crate::arena::Arena;
use crate::base::raw::{Addr, Ptr};
use crate::engine::cache::TABLED_MAX;
use crate::engine::class::{Class, Route};
use crate::engine::heap::{Fill, Shortfall};
use crate::engine::oom;
use crate::engine::tree::{Handle, Node};
use crate::inspect::stack::StackId;

/// A padded block that has no record yet. Its methods take the layout that it was asked for with.
#[derive(Clone, Copy)]
pub(super) struct Fresh {
    pub block: Addr,
    len: usize,
    in_root: bool,
}

impl Fresh {
    /// The fast way, which serves small blocks of the root from this thread's cache.
    #[inline(always)]
    pub fn take_tabled(node: Ptr<Node>, layout: Layout) -> Option<Fresh> {
        let last = Some(last_padded(layout)).filter(|&last| last < TABLED_MAX && node.is_root())?;
        Some(Fresh { block: store::take_tabled(last)?, len: Class::of(last).size(), in_root: true })
    }

    pub fn take(node: Ptr<Node>, layout: Layout, fill: Fill) -> Option<Fresh> {
        let padded = padded(layout)?;
        Some(Fresh { block: store::take(node, padded, fill)?, len: Route::of(padded).size(), in_root: node.is_root() })
    }

    /// Fails as the counted block would: limits judge the `growth` before anything is given up for it.
    #[cold]
    pub fn take_again(arena: &Handle, layout: Layout, growth: usize, fill: Fill) -> Option<Fresh> {
        let attempt = |_| Fresh::take(arena.node(), layout, fill).ok_or(Shortfall::Memory);
        oom::retry(arena, layout, if growth > 0 { Shortfall::Limit(growth) } else { Shortfall::Memory }, attempt)
    }

    /// Guards the block, adds its record, and gives its serial number. `None` if there is no memory.
    #[inline(always)]
    pub fn register(self, layout: Layout, counted: CountedBlock, stack: StackId) -> Option<u64> {
        let serial = serial::next();
        let mut part = table::lock(self.block);
        // SAFETY: the block was padded for this size.
        unsafe { record::write_guard(self.block, layout.size()) };
        if part.insert(self.block, self.len, Record::live(self.block, layout, counted, stack, serial)).is_none() {
            drop(part);
            let record = Record::live(self.block, layout, counted, stack, serial);
            Fresh::register_in_new_slot(self.block, self.len, self.in_root, record)?;
        }
        Some(serial)
    }

    #[cold]
    fn register_in_new_slot(block: Addr, len: usize, in_root: bool, record: Record) -> Option<()> {
        let attempt = || {
            let mut part = table::lock(block);
            part.reserve(block, len, in_root)?;
            part.insert(block, len, record)
        };
        let again = |_| attempt().ok_or(Shortfall::Memory);
        attempt().or_else(|| oom::retry(&Arena::current().0, record.layout(), Shortfall::Memory, again))
    }

    #[inline(always)]
    pub fn abandon(self, layout: Layout) -> *mut u8 {
        // SAFETY: nothing else knows of the block.
        unsafe { store::give(self.block, record::route(layout), self.in_root) };
        null_mut()
    }
}
