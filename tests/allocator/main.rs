//! `GlobalAlloc`, called directly.
//!
//! Grove is not the global allocator here, so an isolated test starts on a fresh heap, and the
//! harness cannot move a block or change a figure.

// These tests keep their own records in `System`, which that feature would make Grove's too.
#![cfg(not(all(feature = "malloc", target_os = "linux")))]

#[path = "../common/mod.rs"]
mod common;

mod alignment;
mod double_free;
#[cfg(target_pointer_width = "64")]
mod impossible;
#[cfg(target_pointer_width = "64")]
mod mappings;
mod not_global;
mod realloc;
mod reuse;
mod root;
mod zeroed;
