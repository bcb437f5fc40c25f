//! The leftovers of chunks, filed by size.

use core::alloc::Layout;
use core::cell::Cell;

use super::extent::{Extent, Extents, RECORD};

/// A tail is filed and sought no deeper than this, so a pile of them does not slow the region down.
const DEEPEST: usize = 16;

/// Two words, since every scope starts with one.
#[derive(Default)]
pub(super) struct Tails {
    /// The longest first, unless there have been more than [`DEEPEST`].
    file: Extents,
    /// The sum of those that were too short to file.
    wasted_bytes: Cell<usize>,
}

impl Tails {
    /// # Safety
    /// `tail` is free, and nothing else uses it until it is taken or `self` is forgotten.
    #[inline]
    pub unsafe fn file(&self, tail: Extent) {
        if tail.len() < RECORD {
            return self.wasted_bytes.set(self.wasted_bytes.get() + tail.len());
        }
        let longer = self.file.iter().take(DEEPEST).take_while(|filed| filed.len() > tail.len()).last();
        // SAFETY: the caller's promise, and the tail is long enough.
        unsafe { self.file.insert(longer, tail) };
    }

    /// Takes the first tail that has room for `layout`.
    #[inline]
    pub fn take(&self, layout: Layout) -> Option<Extent> {
        let fitting = self.file.iter().take(DEEPEST).find(|tail| tail.cut(layout).is_some())?;
        self.file.remove(|tail| tail == fitting)
    }

    pub fn iter(&self) -> impl Iterator<Item = Extent> {
        self.file.iter()
    }

    pub fn wasted_bytes(&self) -> usize {
        self.wasted_bytes.get()
    }
}
