//! The check for leaks at exit. The binary runs itself again as each of the programs.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod cases;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod programs;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

fn main() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    cases::main();
}
