//! A chained hash table of records in the allocator's own memory.

use core::alloc::Layout;

use crate::base::raw::{Addr, List, Ptr, Role};
use crate::engine::heap::meta;
use crate::engine::thread;

const FIRST_BUCKETS: usize = 512;
/// Chains are mostly empty, which keeps the [filter](super::filter) sharp.
const BUCKETS_PER_RECORD: usize = 2;

pub(super) fn take_memory(layout: Layout) -> Option<Addr> {
    meta::alloc(thread::with(|thread| thread.shard()), layout)
}

/// `buckets` is a power of two.
#[inline(always)]
pub(super) fn bucket_of(hash: u64, buckets: usize) -> usize {
    (hash >> 32) as usize & (buckets - 1)
}

pub(super) trait Record {
    fn hash(&self) -> u64;

    /// That of its block, which may have more after the record.
    fn layout(&self) -> Layout {
        Layout::for_value(self)
    }
}

/// Owns its records, and links them through `R`.
pub(super) struct Table<R: Role + 'static> {
    buckets: &'static [List<R>],
    len: usize,
}

// SAFETY: only the table leads to its buckets.
unsafe impl<R: Role> Send for Table<R> {}

impl<R: Role<Item: Record>> Table<R> {
    pub const fn new() -> Self {
        Table { buckets: &[], len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The records in the bucket of `hash`.
    pub fn chain(&self, hash: u64) -> impl Iterator<Item = Ptr<R::Item>> {
        self.folded_chain(hash, self.buckets.len().max(1))
    }

    /// The records that would be in the bucket of `hash` if there were only so many buckets.
    pub fn folded_chain(&self, hash: u64, buckets: usize) -> impl Iterator<Item = Ptr<R::Item>> {
        self.buckets.iter().skip(bucket_of(hash, buckets)).step_by(buckets).flat_map(List::iter)
    }

    /// Makes room for one more record, and gives the number of buckets. `None` if there is no memory.
    pub fn reserve(&mut self) -> Option<usize> {
        if self.len * BUCKETS_PER_RECORD >= self.buckets.len() {
            self.grow()?;
        }
        Some(self.buckets.len())
    }

    pub fn iter(&self) -> impl Iterator<Item = Ptr<R::Item>> {
        self.buckets.iter().flat_map(List::iter)
    }

    /// Moves a record to a block of its [layout](Record::layout). `None` if there is no memory.
    pub fn add(&mut self, record: R::Item) -> Option<Ptr<R::Item>> {
        self.reserve()?;
        // SAFETY: the block is new, and fits the record until that is removed.
        let record = unsafe { Ptr::write(take_memory(record.layout())?, record) };
        self.bucket(record).push_back(record);
        self.len += 1;
        Some(record)
    }

    /// # Safety
    /// The record is in this table, and is not used again.
    pub unsafe fn remove(&mut self, record: Ptr<R::Item>) {
        self.bucket(record).remove(record);
        self.len -= 1;
        // SAFETY: `add` took the block; the rest is the caller's promise.
        unsafe { meta::free(record.addr(), record.layout()) };
    }

    /// # Safety
    /// No record is used again.
    pub unsafe fn clear(&mut self) {
        // SAFETY: the caller's promise. Walking a list allows for removal.
        self.buckets.iter().flat_map(List::iter).for_each(|record| unsafe { self.remove(record) });
    }

    fn bucket(&self, record: Ptr<R::Item>) -> &List<R> {
        &self.buckets[bucket_of(record.hash(), self.buckets.len())]
    }

    fn grow(&mut self) -> Option<()> {
        let len = (self.buckets.len() * 2).max(FIRST_BUCKETS);
        let start = take_memory(Layout::array::<List<R>>(len).ok()?)?.ptr::<List<R>>();
        // SAFETY: the block is new, fits `len` lists, and is freed only when it has been replaced.
        let old = core::mem::replace(&mut self.buckets, unsafe {
            (0..len).for_each(|at| start.add(at).write(List::new()));
            core::slice::from_raw_parts(start, len)
        });
        for list in old {
            core::iter::from_fn(|| list.pop_front()).for_each(|record| self.bucket(record).push_back(record));
        }
        if !old.is_empty() {
            // SAFETY: an earlier call took the block, and nothing leads to it now.
            unsafe { meta::free(Addr::of(old.as_ptr()), Layout::for_value(old)) };
        }
        Some(())
    }
}
