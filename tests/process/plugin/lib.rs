//! A shared library with a Grove of its own, for the tests of `dlopen` and `dlclose`.
//!
//! It is a development dependency, so that Cargo builds it beside the tests and for their target.

use std::hint::black_box;
use std::time::Duration;

use grove_alloc::{Arena, Grove, settings};

#[global_allocator]
static ALLOC: Grove = Grove;

/// Leaks a block of `bytes` from an arena that then merges, and gives the root's live bytes.
#[unsafe(no_mangle)]
pub extern "C" fn keep(bytes: usize) -> usize {
    Arena::new("plugin").scope(|| black_box(vec![1u8; bytes]).leak());
    drop(black_box(Box::new(bytes)));
    grove_alloc::verify().unwrap();
    Arena::root().stats().live_bytes
}

/// Fills and frees `bytes`, with a purge delay of 400 ms, and gives the bytes filled.
#[unsafe(no_mangle)]
pub extern "C" fn burst(bytes: usize) -> usize {
    settings::set_helper_thread(true);
    settings::set_purge_delay(Some(Duration::from_millis(400)));
    black_box(vec![1u8; bytes]).len()
}
