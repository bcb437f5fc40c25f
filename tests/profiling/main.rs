//! The `profiling` feature. A process has one profile, so each test runs in a process of its own.

#![cfg(feature = "profiling")]

#[path = "../common/mod.rs"]
mod common;

mod bounds;
mod figures;
mod flamegraph;
#[cfg(target_os = "linux")]
mod hazards;
mod peak;
mod pprof;
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod stripped;
mod tools;

use grove_alloc::profile;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

/// The interval at which figures are exact.
const EVERY_BLOCK: usize = 1;

/// The live blocks and bytes that the profile gives an arena.
fn live(arena: &str) -> (u64, u64) {
    let estimate = profile::snapshot().estimate_for(arena);
    (estimate.live_blocks, estimate.live_bytes)
}

fn total(arena: &str) -> (u64, u64) {
    let estimate = profile::snapshot().estimate_for(arena);
    (estimate.total_blocks, estimate.total_bytes)
}

#[track_caller]
fn assert_within_a_tenth(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 0.1, "{found} is not within 10% of {expected}");
}
