//! A shard's empty slabs, kept so that most slabs come and go without a visit to the page layer.

use crate::base::raw::{List, Ptr};
use crate::base::sync::Guard;
use crate::engine::page::{self, Listed, Pages, Span, UNIT};

const MOST_UNITS: usize = 16;
const MOST_BYTES: usize = 512 << 10;

pub(super) struct RetiredSlabs {
    by_units: [List<Listed>; MOST_UNITS],
    bytes: usize,
}

impl RetiredSlabs {
    pub const fn new() -> RetiredSlabs {
        RetiredSlabs { by_units: [const { List::new() }; MOST_UNITS], bytes: 0 }
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Option<Ptr<Span>> {
        let span = self.by_units.get(len / UNIT - 1)?.pop_front()?;
        self.bytes -= len;
        Some(span)
    }

    /// Takes a former slab that no heap owns. When full, it passes some of each length on, so
    /// that lengths which are no longer asked for do not keep the others out.
    pub fn put(&mut self, span: Ptr<Span>) {
        let Some(list) = self.by_units.get(span.len.get() / UNIT - 1) else {
            return page::free(span);
        };
        list.push_front(span);
        self.bytes += span.len.get();
        if self.bytes > MOST_BYTES {
            self.shrink_to(MOST_BYTES / 2);
        }
    }

    /// Gives the oldest spans of each length to the page layer until `bytes` are left.
    pub fn shrink_to(&mut self, bytes: usize) {
        if self.bytes <= bytes {
            return;
        }
        let mut held: Option<Guard<'static, Pages>> = None;
        while self.bytes > bytes {
            for list in &self.by_units {
                if let Some(span) = list.last() {
                    list.remove(span);
                    self.bytes -= span.len.get();
                    // One pool is let go before the next is locked.
                    held = held.filter(|pages| pages.pool() == span.pool);
                    held.get_or_insert_with(|| span.pool.lock()).free(span);
                }
            }
        }
    }
}
