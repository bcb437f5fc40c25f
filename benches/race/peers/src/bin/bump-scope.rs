//! Runs one row of bump allocation on bump-scope, over mimalloc.

#[global_allocator]
static ALLOC: mimalloc::MiMalloc = mimalloc::MiMalloc;

workloads::bump_main! {
    bump_scope::Bump,
    unwrap: into_ref,
    held_bytes: |bump| bump.stats().size(),
    scoped_statement: |bump, seed| bump.scoped(|scope| workloads::statement!(scope, seed)),
}
