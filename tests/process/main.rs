//! What a whole process goes through: settings, giving memory back, forks, threads, libraries and
//! a kernel that says no.

#[path = "../common/mod.rs"]
mod common;

#[cfg(target_os = "linux")]
mod linux;
mod settings;
#[cfg(windows)]
mod windows;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
