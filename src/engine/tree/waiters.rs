//! The wakers of futures that are to be dropped if their arena is marked while they wait.
//!
//! Cloning, dropping and waking run the program's code, so none happens under a lock.

use core::alloc::Layout;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use core::task::Waker;

use super::{Node, Part};
use crate::base::raw::{Links, Ptr, role};
use crate::base::sync::Cell;
use crate::engine::heap::{ShardId, meta};

/// How many are looked at under one hold of a part.
const AT_ONCE: usize = 32;

/// The part of its arena's home guards it.
pub(crate) struct Record {
    node: Ptr<Node>,
    waker: Cell<Option<Waker>>,
    /// Whether it has a waker.
    is_armed: AtomicBool,
    links: Links<Record>,
}

role!(Waiting: Record.links);

/// A place among the waiters. Its holder keeps the arena alive.
pub(crate) struct Waiter {
    record: Ptr<Record>,
    /// A copy of the one that was last stored.
    waker: Option<Waker>,
}

impl Waiter {
    pub const LAYOUT: Layout = Layout::new::<Record>();

    /// `None` if memory is short.
    pub fn new(node: Ptr<Node>) -> Option<Waiter> {
        let block = meta::alloc(node.home, Waiter::LAYOUT)?;
        let record = Record { node, waker: Cell::new(None), is_armed: AtomicBool::new(false), links: Links::new() };
        // SAFETY: the block is new, and is freed when this is dropped.
        let record = unsafe { Ptr::write(block, record) };
        let part = Part::lock(node.home);
        part.waiters.push_back(record);
        part.waiter_count.set(part.waiter_count.get() + 1);
        Some(Waiter { record, waker: None })
    }

    /// A mark that the caller does not see after this will wake `waker`.
    #[inline]
    pub fn arm(&mut self, waker: &Waker) {
        if !self.record.is_armed.load(Relaxed) || !self.waker.as_ref().is_some_and(|own| own.will_wake(waker)) {
            self.waker = None;
            let (stored, part) = (waker.clone(), Part::lock(self.record.node.home));
            let old = self.record.waker.replace(Some(stored));
            self.record.is_armed.store(true, Relaxed);
            drop(part);
            drop(old);
            self.waker = Some(waker.clone());
        }
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        let part = Part::lock(self.record.node.home);
        part.waiters.remove(self.record);
        part.waiter_count.set(part.waiter_count.get() - 1);
        let _waker = self.record.waker.take();
        drop(part);
        // SAFETY: `new` took the block, and nothing leads to it any more.
        unsafe { meta::free(self.record.addr(), Waiter::LAYOUT) };
    }
}

/// Calls `wake`, with no lock held, for the waiters whose arena or an ancestor is marked.
pub(crate) fn each_marked(mut wake: impl FnMut(Waker)) {
    for shard in ShardId::all() {
        // Each one seen goes to the back, so no place has to be remembered.
        let count = Part::lock(shard).waiter_count.get();
        for _ in 0..count.div_ceil(AT_ONCE) {
            let part = Part::lock(shard);
            let wakers: [_; AT_ONCE] = core::array::from_fn(|_| {
                let record = part.waiters.pop_front()?;
                part.waiters.push_back(record);
                record.node.marked()?;
                record.is_armed.store(false, Relaxed);
                record.waker.take()
            });
            drop(part);
            wakers.into_iter().flatten().for_each(&mut wake);
        }
    }
}
