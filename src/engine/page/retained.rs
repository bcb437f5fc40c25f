//! Freed mappings on their way back to the OS.
//!
//! The kernel keeps neighbouring mappings as one entry of a table that has room for about 65,000.
//! Unmapping every second one would fill it, so among many mappings a freed one is only purged. It
//! is then *retained*: its addresses wait for another block.

use super::{Listed, Pages, Span, Taken, pools};
use crate::base::os;
use crate::base::os::Purged;
use crate::base::raw::{List, Ptr};

/// With more mappings in use than its part of this, a pool retains freed ones.
const CROWDED: usize = 2048;
const SEARCHED: usize = 16;

/// Retained mappings, newest first.
pub(super) struct Retained {
    spans: List<Listed>,
    count: usize,
    pub bytes: usize,
}

impl Retained {
    pub const fn new() -> Retained {
        Retained { spans: List::new(), count: 0, bytes: 0 }
    }

    pub fn add(&mut self, span: Ptr<Span>, is_zero: bool) {
        span.is_zero.set(is_zero);
        self.bytes += span.len.get();
        self.spans.push_front(span);
        self.count += 1;
    }

    fn remove(&mut self, span: Ptr<Span>) {
        self.spans.remove(span);
        self.count -= 1;
        self.bytes -= span.len.get();
    }

    pub fn take(&mut self, len: usize, align: usize) -> Option<Taken> {
        let fits = |span: &Ptr<Span>| span.len.get() == len && span.base.get().is_aligned(align);
        let span = self.spans.iter().take(SEARCHED).find(fits)?;
        self.remove(span);
        os::reuse(span.base.get(), len);
        Some(Taken { span, written: 0..if span.is_zero.get() { 0 } else { len } })
    }
}

impl Pages {
    pub(super) fn occupied_mappings(&self) -> usize {
        self.growth.mappings - self.retained.count
    }

    fn is_crowded(&self) -> bool {
        self.occupied_mappings() > CROWDED / pools::open_count()
    }

    /// Unmaps the oldest retained mappings until `kept` are left, or the OS refuses.
    pub(super) fn unmap_retained(&mut self, kept: usize) {
        while let Some(span) = self.retained.spans.last().filter(|_| self.retained.count > kept) {
            // SAFETY: the mapping is free, and leaves the only list that leads to it.
            if !unsafe { os::unmap(span.base.get(), span.len.get()) } {
                return;
            }
            self.retained.remove(span);
            self.growth.remove(span.len.get());
            self.descriptors.recycle(span);
        }
    }

    pub(super) fn limit_retained(&mut self) {
        self.unmap_retained(most_unused(self.occupied_mappings()));
    }
}

/// How many purged mappings may stay among those in use. Without a bound, addresses would pile up.
pub(super) fn most_unused(in_use: usize) -> usize {
    if in_use > CROWDED / pools::open_count() { 2 * in_use } else { 0 }
}

/// Gives a freed mapping, which is in no list, back to the OS, and gives the bytes returned.
pub(super) fn discard(span: Ptr<Span>) -> usize {
    let (base, len, pool) = (span.base.get(), span.len.get(), span.pool);
    let crowded = pool.lock().is_crowded();
    // SAFETY: the mapping is free, and no list leads to it.
    let unmapped = !crowded && unsafe { os::unmap(base, len) };
    // SAFETY: as above.
    let purged = (!unmapped).then(|| unsafe { os::purge(base, len) });
    let mut pages = pool.lock();
    if unmapped {
        pages.growth.remove(len);
        pages.descriptors.recycle(span);
    } else {
        pages.retained.add(span, purged == Some(Purged::Zeroed));
    }
    pages.limit_retained();
    pages.note_change();
    if purged == Some(Purged::Refused) { 0 } else { len }
}
