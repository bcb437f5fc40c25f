//! The features `tower` and `tokio`. `examples/server` tests them together, over sockets.

mod budget_layer;
mod spawning;
mod support;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

const MIB: usize = 1 << 20;
