//! The Unix back end. What differs between kernels is in `kernel`.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
mod kernel;
mod memory;
mod process;
mod threads;

pub(crate) use kernel::{advise_huge_pages, cores, fence_all_threads, is_mostly_resident, purge, remap};
pub(crate) use memory::*;
pub(crate) use process::*;
pub(crate) use threads::*;
