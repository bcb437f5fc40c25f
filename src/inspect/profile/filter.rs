//! Tells a free, with no lock, that its block is not a sample.
//!
//! There is a word for each bucket of the table of samples, in which each sample of the bucket sets
//! two bits. At worst about one free in 1,000 finds both of its bits set by others, however many samples
//! there are. A sample's bits are set before its block is handed out and stay until it is freed, so
//! whoever may free the block sees them.

use core::alloc::Layout;
use core::sync::atomic::Ordering::Relaxed;

use super::table::{bucket_of, take_memory};
use crate::base::os::AtomicU64;
use crate::base::raw::{Addr, AtomicLink, Ptr};

/// The filter, while there is any sample.
static IN_USE: AtomicLink<Filter> = AtomicLink::none();

#[inline(always)]
pub(super) fn in_use() -> Option<Ptr<Filter>> {
    IN_USE.get()
}

pub(super) fn set_in_use(filter: Option<Ptr<Filter>>) {
    // Every free reads this line, so it is written only to change it.
    if in_use() != filter {
        IN_USE.set(filter);
    }
}

#[inline(always)]
pub(super) fn hash(block: Addr) -> u64 {
    (block.get() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[inline(always)]
fn bits(hash: u64) -> [u64; 2] {
    [hash >> 58, (hash >> 26) % 64]
}

/// The words follow it in memory. It is never freed: once outgrown, frees may still be reading it.
#[repr(align(8))]
pub(super) struct Filter {
    last: usize,
}

impl Filter {
    /// `len` is a power of two.
    pub fn new(len: usize) -> Option<Ptr<Filter>> {
        let (layout, _) = Layout::new::<Filter>().extend(Layout::array::<AtomicU64>(len).ok()?).ok()?;
        let (last, block) = (len.checked_sub(1)?, take_memory(layout)?);
        // SAFETY: the block is new, fits both parts and is never freed.
        unsafe {
            block.ptr::<u8>().write_bytes(0, layout.size());
            Some(Ptr::write(block, Filter { last }))
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.last + 1
    }

    #[inline(always)]
    fn word(&self, hash: u64) -> &AtomicU64 {
        let words = (Addr::of(self) + size_of::<Filter>()).ptr::<AtomicU64>();
        // SAFETY: `new` put `len` words there, and a bucket's number is below that.
        unsafe { &*words.add(bucket_of(hash, self.len())) }
    }

    #[inline(always)]
    pub fn may_hold(&self, block: Addr) -> bool {
        let hash = hash(block);
        let word = self.word(hash).load(Relaxed);
        bits(hash).into_iter().all(|bit| word >> bit & 1 != 0)
    }

    /// Sets the word of `hash` from the hashes of all the samples in its bucket.
    pub fn set(&self, hash: u64, bucket: impl IntoIterator<Item = u64>) {
        self.word(hash).store(bucket.into_iter().flat_map(bits).fold(0, |word, bit| word | 1 << bit), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_filter_holds_its_samples_and_hardly_any_other_block() {
        for size in [16, 48, 4096, 1 << 20] {
            let block = |n: usize| Addr::new(n.wrapping_mul(size).wrapping_add(1 << 26));
            // Squares modulo a prime are distinct up to half of it, and have no stride.
            let samples: std::collections::BTreeSet<_> = (1..=256).map(|n| block(n * n * 7919 % 100_003)).collect();
            let filter = Filter::new(512).unwrap();
            for own in samples.iter().copied().map(hash) {
                let all = samples.iter().copied().map(hash);
                filter.set(own, all.filter(|&other| bucket_of(other, 512) == bucket_of(own, 512)));
            }
            assert!(samples.iter().all(|&sample| filter.may_hold(sample)));
            let mistaken = (0..100_000).map(block).filter(|other| filter.may_hold(*other) && !samples.contains(other));
            assert!(mistaken.count() < 200, "blocks of {size}");
        }
    }
}
