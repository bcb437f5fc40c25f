//! Runs one row on the system allocator.

#[global_allocator]
static ALLOC: std::alloc::System = std::alloc::System;

fn main() -> std::process::ExitCode {
    workloads::main()
}
