//! Shared limits, the memory limit, and the other calls that keep a service within its budget.

#[path = "../common/mod.rs"]
mod common;

mod checks;
mod leftovers;
#[cfg(target_os = "linux")]
mod process;
mod shared;
mod waking;

use grove_alloc::Arena;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

fn tenant(shared_limit: usize) -> Arena {
    Arena::builder("tenant").shared_limit(shared_limit).build().unwrap()
}

fn job(parent: &Arena) -> Arena {
    Arena::builder("job").parent(parent).sheddable().build().unwrap()
}

fn bytes_in(arena: &Arena, len: usize) -> Vec<u8> {
    arena.scope(|| std::hint::black_box(vec![1; len]))
}

fn is_shed(arena: &Arena) -> bool {
    arena.check_limit().is_err_and(|error| error.is_shared())
}
