//! What a server asks of arenas: limits, release, reports, measurements and running out of memory.

#[path = "../common/mod.rs"]
mod common;

#[cfg(target_os = "linux")]
#[cfg_attr(not(target_pointer_width = "64"), allow(dead_code))]
mod address_space;
#[cfg(feature = "allocator-api2")]
mod allocator_api;
mod builder;
mod hard_limit;
mod limit;
mod limit_races;
mod measure;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod out_of_memory;
mod outside_frees;
mod peak;
mod recycling;
mod release;
mod report;
mod scale;
mod support;
mod totals;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
