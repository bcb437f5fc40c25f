//! The `malloc` feature. `capi/tests` has the contract of each C function, and these the ways in which C's blocks
//! meet arenas and Rust's. Run them with `--features malloc`, alone or with others.

#![cfg(all(feature = "malloc", target_os = "linux"))]

#[path = "../common/mod.rs"]
mod common;

mod arenas;
mod process;

use std::ffi::c_void;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

/// A block from the `malloc` family, all of whose usable bytes hold `byte`.
struct CBlock {
    ptr: *mut c_void,
    byte: u8,
}

// SAFETY: any thread may free it.
unsafe impl Send for CBlock {}

impl CBlock {
    fn new(size: usize, byte: u8) -> Option<CBlock> {
        // SAFETY: it has no preconditions.
        CBlock::filled(unsafe { libc::malloc(size) }, byte)
    }

    fn aligned(size: usize, align: usize, byte: u8) -> Option<CBlock> {
        // SAFETY: it has no preconditions.
        CBlock::filled(unsafe { libc::memalign(align, size) }, byte).inspect(|it| assert_eq!(it.ptr.addr() % align, 0))
    }

    fn filled(ptr: *mut c_void, byte: u8) -> Option<CBlock> {
        // The compiler would otherwise leave out a call whose block is only freed, and take it to succeed.
        (!std::hint::black_box(ptr).is_null()).then(|| CBlock { ptr, byte }).inspect(CBlock::fill)
    }

    fn size(&self) -> usize {
        // SAFETY: the block is live.
        unsafe { libc::malloc_usable_size(self.ptr) }
    }

    fn fill(&self) {
        assert_eq!(self.ptr.addr() % 16, 0);
        // SAFETY: the block is this long.
        unsafe { std::hint::black_box(self.ptr).write_bytes(self.byte, self.size()) };
    }

    fn check(&self, len: usize) {
        // SAFETY: the callers' lengths are those of filled bytes.
        let bytes = unsafe { std::slice::from_raw_parts(std::hint::black_box(self.ptr).cast::<u8>(), len) };
        assert!(bytes[0] == self.byte && bytes[1..] == bytes[..len - 1]);
    }

    /// False if that was refused.
    fn resize(&mut self, size: usize) -> bool {
        let kept = self.size().min(size);
        // SAFETY: the block is live, and only the result is used afterwards.
        let ptr = std::hint::black_box(unsafe { libc::realloc(self.ptr, size) });
        if !ptr.is_null() {
            self.ptr = ptr;
            assert!(self.size() >= size);
            self.check(kept);
            self.fill();
        }
        !ptr.is_null()
    }
}

impl Drop for CBlock {
    fn drop(&mut self) {
        self.check(self.size());
        // SAFETY: the block is live.
        unsafe { libc::free(self.ptr) };
    }
}
