//! Every distinct stack, stored once and for good.
//!
//! Recursion can make any number of them. So the fuller the store is, the fewer frames a new stack keeps.

use core::alloc::Layout;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::MOST_FRAMES;
use super::index::{self, Index};
use crate::base::raw::{Addr, Ptr};

/// A stored stack. Equal stacks have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StackId(u32);

impl StackId {
    /// The stack with no frames. Its bits are all zero.
    pub const NONE: StackId = StackId(0);

    pub(super) fn addresses(self) -> &'static [usize] {
        BY_ID.view().find(self.0 as usize, |_| true).map_or(&[], |value| record(value).addresses)
    }
}

struct Record {
    id: StackId,
    addresses: &'static [usize],
}

// The values of both are addresses of records.
static BY_HASH: Index = Index::new();
static BY_ID: Index = Index::new();
/// The bytes of the records.
static STORED: AtomicUsize = AtomicUsize::new(0);
const BYTES_TO_HALVE: usize = 16 << 20;

/// The frames that a new stack keeps.
fn most_frames(stored: usize) -> usize {
    MOST_FRAMES.checked_shr((stored / BYTES_TO_HALVE) as u32).unwrap_or(0)
}

#[inline(always)]
fn record(value: u64) -> Ptr<Record> {
    // SAFETY: a record is written before it is indexed, and never freed.
    unsafe { Ptr::at(Addr::new(value as usize)) }
}

/// Never zero. Two addresses go into each step, which halves the chain of multiplications.
#[inline]
fn hash(addresses: &[usize]) -> usize {
    let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0xf135_7aea_2e62_a9c5);
    let (pairs, rest) = addresses.as_chunks();
    let start = rest.first().map_or(0, |&last| mix(0, last as u64));
    let hash = pairs.iter().fold(start, |hash, &[a, b]| mix(hash, a as u64 ^ (b as u64).rotate_left(32)));
    hash.rotate_left(32) as usize | 1
}

#[inline]
fn find(hash: usize, addresses: &[usize]) -> Option<StackId> {
    BY_HASH.view().find(hash, |value| record(value).addresses == addresses).map(|value| record(value).id)
}

#[inline]
pub(super) fn intern(addresses: &[usize]) -> StackId {
    if addresses.is_empty() {
        return StackId::NONE;
    }
    let hash = hash(addresses);
    find(hash, addresses).or_else(|| add(hash, addresses)).unwrap_or(StackId::NONE)
}

#[cold]
fn add(hash: usize, addresses: &[usize]) -> Option<StackId> {
    let most = most_frames(STORED.load(Relaxed));
    if addresses.len() > most {
        return Some(intern(&addresses[..most]));
    }
    let writing = index::lock();
    if let Some(id) = find(hash, addresses) {
        return Some(id);
    }
    let id = StackId(u32::try_from(BY_ID.len(&writing) + 1).ok()?);
    let (layout, offset) = Layout::new::<Record>().extend(Layout::for_value(addresses)).ok()?;
    let block = index::alloc_permanent(layout)?;
    STORED.fetch_add(layout.size(), Relaxed);
    let copy = (block + offset).ptr::<usize>();
    // SAFETY: the block is new, fits both parts and is never freed.
    unsafe {
        copy.copy_from_nonoverlapping(addresses.as_ptr(), addresses.len());
        Ptr::write(block, Record { id, addresses: core::slice::from_raw_parts(copy, addresses.len()) });
    }
    BY_ID.add(&writing, id.0 as usize, block.get() as u64)?;
    BY_HASH.add(&writing, hash, block.get() as u64)?;
    Some(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_agree_on_one_id_for_each_stack_while_the_tables_grow() {
        let stack = |n: usize| (0..=n % 9).map(|depth| n / 9 + depth + 1).collect::<Vec<_>>();
        let intern_all = || (0..5000).map(|n| intern(&stack(n))).collect::<Vec<_>>();
        let ids = std::thread::scope(|scope| [(); 3].map(|()| scope.spawn(intern_all)).map(|t| t.join().unwrap()));
        assert!(ids[0] == ids[1] && ids[1] == ids[2]);
        ids[0].iter().enumerate().for_each(|(n, id)| assert_eq!(id.addresses(), stack(n)));
    }

    #[test]
    fn stacks_with_one_hash_stay_apart() {
        let (first, second) = (add(77, &[9, 1]).unwrap(), add(77, &[9, 2]).unwrap());
        assert_ne!(first, second);
        assert_eq!((find(77, &[9, 1]), find(77, &[9, 2])), (Some(first), Some(second)));
    }

    #[test]
    fn a_store_of_128_mib_takes_no_more() {
        assert_eq!([0, 16, 48, 127, 128, 4000].map(|mib: usize| most_frames(mib << 20)), [128, 64, 16, 1, 0, 0]);
    }

    #[test]
    fn the_empty_stack_is_none() {
        assert_eq!(intern(&[]), StackId::NONE);
        assert!(StackId::NONE.addresses().is_empty());
    }
}
