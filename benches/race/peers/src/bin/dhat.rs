//! Runs one row under dhat's heap profiler, with its default of 10 frames to a stack.

#[global_allocator]
static ALLOC: dhat::Alloc = dhat::Alloc;

fn main() -> std::process::ExitCode {
    // Dropping it would write a profile, which is no part of the work that is timed.
    std::mem::forget(dhat::Profiler::new_heap());
    workloads::main()
}
