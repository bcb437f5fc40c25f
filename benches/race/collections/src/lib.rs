//! The workloads for pools and interners. Every binary of this package allocates from Grove.

pub mod interners;
pub mod pools;

use grove_alloc::{Arena, Grove};

#[global_allocator]
static ALLOC: Grove = Grove;

fn live_bytes() -> u64 {
    Arena::root().stats().live_bytes as u64
}
