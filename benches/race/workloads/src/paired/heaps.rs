//! Short-lived heaps: Grove's arenas, and their like in other allocators.

use crate::{Reading, Row};
use std::hint::black_box;
use std::ptr::{self, NonNull};

const SIZES: [usize; 12] = [16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 1024];

/// An owner of blocks, which is deleted when it is dropped.
///
/// # Safety
///
/// `alloc` returns null, or a new block of `size` bytes that is aligned to 8.
pub unsafe trait Heap {
    fn create() -> Self;

    /// # Safety
    ///
    /// `size` is not zero.
    unsafe fn alloc(&self, size: usize) -> *mut u8;

    /// # Safety
    ///
    /// `block` is live, and came from this heap's `alloc` with this `size`.
    unsafe fn free(&self, block: *mut u8, size: usize);
}

pub const fn row<H: Heap>() -> Row {
    Row {
        name: "heap-cycles",
        about: "create a heap, allocate 200 blocks in 12 sizes, free them and drop it",
        run: cycles::<H>,
    }
}

fn cycles<H: Heap>() -> Reading {
    const CYCLES: u64 = 50_000;
    let mut blocks: Vec<_> = SIZES.iter().cycle().take(200).map(|&size| (ptr::null_mut(), size)).collect();
    Reading::take(|| {
        let mut checksum = 0;
        for cycle in 0..CYCLES {
            let heap = H::create();
            for (block, size) in &mut blocks {
                // SAFETY: no size is zero.
                *block = NonNull::new(unsafe { heap.alloc(*size) }).expect("out of memory").as_ptr();
                // SAFETY: the block is new, and large and aligned enough.
                unsafe { block.cast::<u64>().write(cycle) }
            }
            for &(block, size) in black_box(&blocks) {
                // SAFETY: the loop above allocated the block with this size, and wrote its first word.
                unsafe {
                    checksum += block.cast::<u64>().read();
                    heap.free(block, size);
                }
            }
        }
        checksum
    })
}
