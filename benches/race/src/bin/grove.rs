//! Runs one row on Grove.

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

fn main() -> std::process::ExitCode {
    workloads::main()
}
