//! The Unix back end. What differs between kernels is in `kernel`.

mod error;
mod helper;
#[cfg_attr(any(all(target_os = "linux", not(grove_posix)), target_os = "android"), path = "linux/mod.rs")]
#[cfg_attr(target_vendor = "apple", path = "darwin.rs")]
#[cfg_attr(
    any(target_os = "freebsd", target_os = "openbsd", target_os = "dragonfly", all(target_os = "linux", grove_posix)),
    path = "posix.rs"
)]
mod kernel;
mod machine;
#[cfg(any(target_os = "linux", target_os = "android"))]
mod membarrier;
mod memory;
#[cfg(target_vendor = "apple")]
#[allow(dead_code, unused_imports, reason = "Darwin takes only a part")]
mod posix;
mod process;
pub(super) mod slot;
mod threads;

pub(crate) use error::LastError;
pub(crate) use helper::{join_helper, spawn_helper};
#[cfg(any(all(target_os = "linux", not(grove_posix)), target_os = "android"))]
pub(crate) use kernel::move_out;
pub(crate) use kernel::{
    FENCE_IS_CHEAP, advise_huge_pages, cores, fence_all_threads, page_faults, purge, remap, reuse, tend_helper,
    wake_one,
};
pub(crate) use machine::*;
pub(crate) use memory::*;
pub(crate) use process::*;
pub(crate) use threads::*;
