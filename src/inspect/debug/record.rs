//! What is known of one block, and the patterns that are written around and over it.

use core::alloc::Layout;

use crate::base::raw::Addr;
use crate::engine::class::{CACHED_MAX, Route};
use crate::engine::page::UNIT;
use crate::inspect::stack::StackId;

const GUARD: [u8; 16] = [0xfb; 16];
/// A word of these is no valid address.
const POISON: u8 = 0xdd;
/// How much of a freed block is poisoned.
pub(super) const MOST_POISONED: usize = 64 << 10;

/// The layout of the block that the program really gets. Large ones grow in eight steps to a
/// doubling, so that a long series of small reallocs moves the block only now and then.
#[inline(always)]
pub(super) fn padded(layout: Layout) -> Option<Layout> {
    let size = layout.size() + GUARD.len();
    let size = if size <= CACHED_MAX { size } else { size.next_multiple_of(1 << (size.ilog2() - 3)) };
    Layout::from_size_align(size, layout.align()).ok()
}

/// The route of the padded block. One that is too large to exist gets a route that no other has.
#[inline(always)]
pub(super) fn route(layout: Layout) -> Route {
    padded(layout).map_or(Route::Huge(usize::MAX), Route::of)
}

/// The offset of the last byte of a padded block, if that is not large.
#[inline(always)]
pub(super) fn last_padded(layout: Layout) -> usize {
    (layout.size() + GUARD.len() - 1) | (layout.align() - 1)
}

/// The address of the block that counts in place of a padded one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct CountedBlock(Addr);

impl CountedBlock {
    #[inline(always)]
    pub fn of(pointer: *mut u8) -> Option<CountedBlock> {
        (!pointer.is_null()).then(|| CountedBlock(Addr::of(pointer)))
    }

    #[inline(always)]
    pub fn ptr(self) -> *mut u8 {
        self.0.ptr()
    }
}

/// Where a block is in its life.
///
/// The last three only serve messages, and last until the address is used again.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum BlockState {
    Vacant = 0,
    Live,
    /// Quarantined, in an arena that may yet be released.
    Quarantined,
    /// It may still be quarantined, since the root is never released.
    FreedInRoot,
    Freed,
    Released,
}

impl BlockState {
    /// Whether the record must be kept.
    #[inline(always)]
    pub fn is_in_use(self) -> bool {
        matches!(self, BlockState::Live | BlockState::Quarantined)
    }
}

/// The counted block while the block is live, and then the stack of the call that ended it.
#[derive(Clone, Copy)]
union Payload {
    counted: CountedBlock,
    ended: StackId,
}

/// All zeroes are a vacant record. The block's span tells its arena.
#[derive(Clone, Copy)]
pub(super) struct Record {
    /// As requested.
    pub size: usize,
    pub serial: u64,
    payload: Payload,
    pub stack: StackId,
    /// Of the block in its unit.
    pub offset: u16,
    align_log: u8,
    state: BlockState,
}

const _: () = assert!(size_of::<Record>() <= 32);

impl Record {
    #[inline(always)]
    pub fn live(block: Addr, layout: Layout, counted: CountedBlock, stack: StackId, serial: u64) -> Record {
        let (offset, align_log) = ((block.get() % UNIT) as u16, layout.align().trailing_zeros() as u8);
        Record {
            size: layout.size(),
            serial,
            payload: Payload { counted },
            stack,
            offset,
            align_log,
            state: BlockState::Live,
        }
    }

    /// This record after a call at `stack` has given the block another state than to be live.
    #[inline(always)]
    pub fn ended(self, state: BlockState, stack: StackId) -> Record {
        assert!(state != BlockState::Live);
        Record { payload: Payload { ended: stack }, state, ..self }
    }

    #[inline(always)]
    pub fn state(&self) -> BlockState {
        self.state
    }

    #[inline(always)]
    pub fn is_live(&self) -> bool {
        self.state == BlockState::Live
    }

    #[inline(always)]
    pub fn counted(&self) -> Option<CountedBlock> {
        // SAFETY: only `live` makes a live record.
        if self.is_live() { Some(unsafe { self.payload.counted }) } else { None }
    }

    pub fn ended_at(&self) -> StackId {
        // SAFETY: any other record comes from `ended`, or is all zeroes.
        if self.is_live() { StackId::NONE } else { unsafe { self.payload.ended } }
    }

    #[inline(always)]
    pub fn layout(&self) -> Layout {
        // SAFETY: both came from one layout, or are 0 and 1.
        unsafe { Layout::from_size_align_unchecked(self.size, 1 << self.align_log) }
    }

    #[inline(always)]
    pub fn route(&self) -> Route {
        route(self.layout())
    }
}

/// # Safety
/// `block` is a padded block for `size` bytes, here and below.
#[inline(always)]
pub(super) unsafe fn write_guard(block: Addr, size: usize) {
    // SAFETY: the caller's promise.
    unsafe { (block + size).ptr::<[u8; GUARD.len()]>().write(GUARD) };
}

/// The offset of the first guard byte that has been changed.
#[inline(always)]
pub(super) unsafe fn broken_guard(block: Addr, size: usize) -> Option<usize> {
    // SAFETY: the caller's promise.
    let changed = u128::from_le(unsafe { (block + size).ptr::<u128>().read_unaligned() }) ^ u128::from_le_bytes(GUARD);
    (changed != 0).then(|| size + changed.trailing_zeros() as usize / 8)
}

/// Blocks up to this size are poisoned by a few stores, which run on into the guard.
const SHORT: usize = 64;
type Chunk = [u8; GUARD.len()];

/// Where the chunks of a short block lie. They overlap, so that no branch depends on the size.
#[inline(always)]
fn chunks(block: Addr, size: usize) -> [*mut Chunk; 4] {
    [0, size.min(16), size.min(32), size.min(48)].map(|offset| (block + offset).ptr())
}

#[inline(always)]
pub(super) unsafe fn poison(block: Addr, size: usize) {
    // SAFETY: the caller's promise. A chunk that starts at or before `size` ends within the guard.
    unsafe {
        if size <= SHORT {
            chunks(block, size).into_iter().for_each(|chunk| chunk.write([POISON; GUARD.len()]));
        } else {
            poison_range(block, size.min(MOST_POISONED));
        }
    }
}

/// The offset of the first poisoned byte that has been changed.
#[inline(always)]
pub(super) unsafe fn broken_poison(block: Addr, size: usize) -> Option<usize> {
    // SAFETY: as in `poison`.
    unsafe {
        if size > SHORT {
            return broken_range(block, size.min(MOST_POISONED));
        }
        let whole = u128::from_ne_bytes([POISON; GUARD.len()]);
        let changed =
            chunks(block, size).iter().fold(0, |bits, chunk| bits | (u128::from_ne_bytes(chunk.read()) ^ whole));
        if changed == 0 { None } else { broken_range(block, size.min(48) + GUARD.len()) }
    }
}

/// # Safety
/// The range is accessible and holds nothing of value, here and below.
#[inline(always)]
pub(super) unsafe fn poison_range(start: Addr, len: usize) {
    // SAFETY: the caller's promise.
    unsafe { start.ptr::<u8>().write_bytes(POISON, len) };
}

pub(super) unsafe fn broken_range(start: Addr, len: usize) -> Option<usize> {
    static WHOLE: [u8; 2048] = [POISON; 2048];
    // SAFETY: the caller's promise.
    let bytes = unsafe { core::slice::from_raw_parts(start.ptr::<u8>(), len) };
    let is_whole = bytes.chunks(WHOLE.len()).all(|part| *part == WHOLE[..part.len()]);
    if is_whole { None } else { bytes.iter().position(|&byte| byte != POISON) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_to_any_byte_of_a_poisoned_block_is_found_and_nothing_past_the_guard_is_written() {
        for size in 1..100 {
            let mut bytes = vec![0u8; size + GUARD.len() + 1];
            let block = Addr::of(bytes.as_mut_ptr());
            for offset in 0..size {
                // SAFETY: the vector has room for the block and its guard.
                unsafe {
                    poison(block, size);
                    assert_eq!(broken_poison(block, size), None);
                    (block + offset).ptr::<u8>().write(0);
                    assert_eq!(broken_poison(block, size), Some(offset));
                }
            }
            assert_eq!(bytes.last(), Some(&0));
        }
    }
}
