//! The calls that are counted, each in a function that callgrind can name.

use std::alloc::{self, Layout};
use std::hint::black_box;

/// How often each function is called.
pub const REPEATS: u64 = 1000;

/// The name of a row in the docs, and its function.
pub const CALLS: [(&str, &str); 5] = [
    ("`alloc`", "counted_alloc"),
    ("`dealloc`", "counted_dealloc"),
    ("`realloc` from 32 to 64 B", "counted_realloc"),
    ("`Box::new` of 8 B", "counted_box"),
    ("Dropping that box", "counted_drop"),
];

#[inline(never)]
#[unsafe(no_mangle)]
unsafe fn counted_alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller gives a size that is not zero.
    unsafe { alloc::alloc(layout) }
}

#[inline(never)]
#[unsafe(no_mangle)]
unsafe fn counted_realloc(block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
    // SAFETY: the caller gives a live block of this layout, and a valid size.
    unsafe { alloc::realloc(block, layout, size) }
}

#[inline(never)]
#[unsafe(no_mangle)]
unsafe fn counted_dealloc(block: *mut u8, layout: Layout) {
    // SAFETY: the caller gives up a live block of this layout.
    unsafe { alloc::dealloc(block, layout) }
}

#[inline(never)]
#[unsafe(no_mangle)]
fn counted_box(value: u64) -> Box<u64> {
    Box::new(value)
}

#[inline(never)]
#[unsafe(no_mangle)]
fn counted_drop(value: Box<u64>) {
    drop(value);
}

/// Makes every call, with the bins filled beforehand so that none takes a slow path.
pub fn make() {
    let [small, large] = [Layout::new::<[u64; 4]>(), Layout::new::<[u64; 8]>()];
    for size in [8, small.size(), large.size()] {
        drop(black_box(Vec::<u8>::with_capacity(size)));
    }
    for value in 0..REPEATS {
        // SAFETY: each block is passed on with its layout, and then not used again.
        unsafe {
            let block = counted_alloc(black_box(small));
            assert!(!block.is_null());
            let block = counted_realloc(block, black_box(small), black_box(large.size()));
            assert!(!block.is_null());
            counted_dealloc(block, black_box(large));
        }
        counted_drop(black_box(counted_box(black_box(value))));
    }
}
