//! Runs one row of bump allocation on bumpalo, over mimalloc.

#[global_allocator]
static ALLOC: mimalloc::MiMalloc = mimalloc::MiMalloc;

workloads::bump_main! {
    bumpalo::Bump,
    held_bytes: |bump| bump.allocated_bytes_including_metadata(),
    scoped_statement: |bump, seed| {
        bump.reset();
        workloads::statement!(bump, seed)
    },
}
