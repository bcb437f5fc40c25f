//! Runs one row of bump allocation on Grove's regions.

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

workloads::bump_main! {
    grove_alloc::Region,
    held_bytes: |region| region.stats().held_bytes,
    scoped_statement: |region, seed| region.scope(|scope| workloads::statement!(scope, seed)),
}
