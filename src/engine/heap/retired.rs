//! A shard's empty slabs, kept so that most slabs come and go without the page lock.

use crate::base::raw::{List, Ptr};
use crate::engine::page::backlog::Share;
use crate::engine::page::{self, Listed, Span, UNIT};

const MOST_UNITS: usize = 16;
/// What it holds when the page lock is not contended. Only the rest counts in the backlog.
const USUAL_BYTES: usize = 512 << 10;

pub(super) struct RetiredSlabs {
    by_units: [List<Listed>; MOST_UNITS],
    bytes: usize,
    has_served: bool,
    share: Share,
}

impl RetiredSlabs {
    pub const fn new() -> RetiredSlabs {
        RetiredSlabs { by_units: [const { List::new() }; MOST_UNITS], bytes: 0, has_served: false, share: Share::new() }
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Option<Ptr<Span>> {
        let span = self.by_units.get(len / UNIT - 1)?.pop_front()?;
        self.bytes -= len;
        self.has_served = true;
        self.share.update(self.surplus());
        Some(span)
    }

    /// Takes a former slab that no heap owns. When full, it passes some of each length on, so
    /// that lengths which are no longer asked for do not keep the others out.
    pub fn put(&mut self, span: Ptr<Span>, contention: usize) {
        let Some(list) = self.by_units.get(span.len.get() / UNIT - 1) else {
            return page::lock().free(span);
        };
        list.push_front(span);
        self.bytes += span.len.get();
        if self.bytes > USUAL_BYTES * contention {
            self.shrink_to(USUAL_BYTES * contention - USUAL_BYTES / 2);
        }
        self.share.update(self.surplus());
    }

    #[inline]
    fn surplus(&self) -> usize {
        self.bytes.saturating_sub(USUAL_BYTES)
    }

    pub fn decay(&mut self) {
        if !core::mem::take(&mut self.has_served) {
            self.shrink_to(USUAL_BYTES);
        }
    }

    /// Gives the oldest spans of each length to the page layer until `bytes` are left.
    pub fn shrink_to(&mut self, bytes: usize) {
        if self.bytes <= bytes {
            return self.share.settle(self.surplus());
        }
        let mut pages = page::lock();
        while self.bytes > bytes {
            for list in &self.by_units {
                if let Some(span) = list.last() {
                    list.remove(span);
                    self.bytes -= span.len.get();
                    pages.free(span);
                }
            }
        }
        drop(pages);
        self.share.settle(self.surplus());
    }
}
