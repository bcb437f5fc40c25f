//! A program that runs on Grove: its arenas, and the life of its threads.

#[path = "../common/mod.rs"]
mod common;

mod current;
mod figures;
mod handles;
mod life_cycle;
#[cfg(unix)]
mod life_cycle_unix;
#[cfg(windows)]
mod life_cycle_windows;
mod merge;
mod ownership;
#[cfg(target_os = "linux")]
mod residency;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
