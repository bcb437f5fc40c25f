//! Pools. The global allocator here is the system's, so whatever an arena holds is a pool's.

#[path = "../common/mod.rs"]
mod common;

mod census;
mod drops;
mod ids;
mod memory;
mod model;

use grove_alloc::Pool;

fn values<T: Copy>(pool: &Pool<T>) -> Vec<T> {
    pool.iter().map(|(_, &value)| value).collect()
}
