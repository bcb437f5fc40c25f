//! Runs one row on mimalloc.

use libmimalloc_sys::{mi_free, mi_heap_delete, mi_heap_malloc, mi_heap_new, mi_heap_t};
use std::ptr::NonNull;
use workloads::Row;
use workloads::paired::heaps::{self, Heap};
use workloads::paired::owned::{self, Nobody};

#[global_allocator]
static ALLOC: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROWS: [&[Row]; 2] = [&[heaps::row::<MiHeap>()], &owned::rows::<Nobody>()];

fn main() -> std::process::ExitCode {
    workloads::run(std::env::args_os().skip(1), ROWS.into_iter().flatten())
}

struct MiHeap(NonNull<mi_heap_t>);

// SAFETY: `mi_heap_malloc` gives null or a new block, and aligns every block to at least 8.
unsafe impl Heap for MiHeap {
    fn create() -> MiHeap {
        // SAFETY: the call has no conditions.
        MiHeap(NonNull::new(unsafe { mi_heap_new() }).expect("out of memory"))
    }

    unsafe fn alloc(&self, size: usize) -> *mut u8 {
        // SAFETY: the heap is live, and on the thread that made it, since `MiHeap` is neither `Send` nor `Sync`.
        unsafe { mi_heap_malloc(self.0.as_ptr(), size).cast() }
    }

    unsafe fn free(&self, block: *mut u8, _size: usize) {
        // SAFETY: the caller promises a live block from `alloc`.
        unsafe { mi_free(block.cast()) }
    }
}

impl Drop for MiHeap {
    fn drop(&mut self) {
        // SAFETY: the heap is live, and this is its only pointer.
        unsafe { mi_heap_delete(self.0.as_ptr()) }
    }
}
