//! The leftovers of chunks, filed by size.

use core::alloc::Layout;
use core::cell::Cell;

use super::extent::{Extent, Extents, RECORD};

const FILES: usize = 8;

/// A file for each doubling of length from [`RECORD`] up. The last takes all that are longer.
#[derive(Default)]
pub(super) struct Tails {
    files: [Extents; FILES],
    /// The length of the longest tail that was ever filed, which spares most searches.
    longest: Cell<usize>,
    /// The sum of those that were too short to file.
    scraps: Cell<usize>,
}

#[inline]
fn file_of(len: usize) -> usize {
    ((len / RECORD).max(1).ilog2() as usize).min(FILES - 1)
}

impl Tails {
    /// # Safety
    /// `tail` is free, and nothing else uses it until it is taken or `self` is forgotten.
    #[inline]
    pub unsafe fn file(&self, tail: Extent) {
        if tail.len() < RECORD {
            self.scraps.set(self.scraps.get() + tail.len());
        } else {
            self.longest.set(self.longest.get().max(tail.len()));
            // SAFETY: the caller's promise, and the tail is long enough.
            unsafe { self.files[file_of(tail.len())].push(tail) };
        }
    }

    /// Takes a short tail that has room for `layout`. It tries only the newest of each file.
    #[inline]
    pub fn take(&self, layout: Layout) -> Option<Extent> {
        if layout.size() > self.longest.get() {
            return None;
        }
        let fits = |file: &&Extents| file.first().is_some_and(|tail| tail.cut(layout).is_some());
        self.files[file_of(layout.size())..].iter().find(fits)?.pop()
    }

    pub fn iter(&self) -> impl Iterator<Item = Extent> {
        self.files.iter().flat_map(Extents::iter)
    }

    pub fn scraps(&self) -> usize {
        self.scraps.get()
    }
}
