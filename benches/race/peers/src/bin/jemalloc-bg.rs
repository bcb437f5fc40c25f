//! Runs one row on jemalloc, with threads that give back what has been free for a second.

use std::ffi::c_char;

#[global_allocator]
static ALLOC: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

// SAFETY: jemalloc declares this symbol weakly, as a pointer to a C string, for programs to define.
#[unsafe(export_name = "_rjem_malloc_conf")]
static mut OPTIONS: *const c_char = c"background_thread:true,dirty_decay_ms:1000,abort_conf:true".as_ptr();

fn main() -> std::process::ExitCode {
    workloads::main()
}
