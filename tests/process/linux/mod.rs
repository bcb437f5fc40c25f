//! The tests that watch the process through `/proc`, or stand between it and the kernel.

mod address_space;
#[cfg(all(target_arch = "x86_64", target_env = "gnu", not(grove_posix)))]
mod filter;
mod footprint;
mod fork;
mod helper;
#[cfg(not(grove_posix))]
mod huge_pages;
#[cfg(all(target_arch = "x86_64", not(grove_posix)))]
mod inheritance;
#[cfg(target_env = "gnu")]
mod library;
#[cfg(target_pointer_width = "64")]
mod mappings;
#[cfg(target_pointer_width = "64")]
mod page_pools;
mod probe;
mod purging;
#[cfg(not(grove_posix))]
mod refusals;
#[cfg(all(target_arch = "x86_64", target_env = "gnu", not(grove_posix)))]
mod sandbox;
mod threads;

use std::hint::black_box;
use std::time::Duration;

use grove_alloc::settings;

use crate::common::{MIB, isolated};

/// A purge delay that tests can wait for.
const SHORT: Option<Duration> = Some(Duration::from_millis(20));
const NEVER: Option<Duration> = None;

/// Enough free memory to start purging, and to stand out in the resident set.
const BURST: usize = 48 * MIB;
/// What may stay resident after a burst: tables, stacks and the test's own data.
const SLACK: usize = 6 * MIB;

/// Runs `body` in a process of its own with this purge delay, whatever the environment says.
fn with_delay(delay: Option<Duration>, body: impl FnOnce()) {
    isolated(|| {
        settings::set_purge_delay(delay);
        settings::set_helper_thread(true);
        body();
    });
}

/// Blocks of `size` bytes, `total` in all, with every byte written.
fn filled(total: usize, size: usize) -> Vec<Vec<u8>> {
    (0..total / size).map(|_| black_box(vec![0xa5; size])).collect()
}

/// The same with only the start of each written.
fn roomy(total: usize, size: usize) -> Vec<Vec<u8>> {
    let one = |_| {
        let mut block = Vec::with_capacity(size);
        block.resize(200, 0xa5);
        black_box(block)
    };
    (0..total / size).map(one).collect()
}

/// Leaves [`BURST`] bytes free and resident.
fn burst() {
    drop(filled(BURST, MIB));
}
