//! The feature `debug-tracking`. The check at exit has a binary of its own.

#[path = "../common/mod.rs"]
mod common;

mod assertion;
mod figures;
mod growth;
mod leaks;
mod liveness;
mod misuse;
mod release;
mod small_stacks;
mod tracing;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

/// Leaks a block, and leaves no pointer to it in the caller's frame.
#[inline(never)]
fn leak(size: usize) {
    std::mem::forget(std::hint::black_box(Vec::<u8>::with_capacity(size)));
}
