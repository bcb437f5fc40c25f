//! Everything that the allocator asks of the operating system. Nothing here allocates from Grove.

#[cfg(feature = "debug-tracking")]
pub(crate) mod exit;
#[cfg(all(feature = "debug-tracking", target_os = "linux"))]
pub(crate) mod inspect;
mod message;
#[cfg(feature = "debug-tracking")]
pub(crate) mod protect;
#[cfg(unix)]
#[cfg_attr(all(loom, test), allow(dead_code, unused_imports))]
mod unix;
#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
#[cfg(all(target_os = "linux", target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) mod unwinding;

pub(crate) use message::{fatal, warn};
#[cfg(unix)]
pub(crate) use unix::*;

// These hide the back end's functions of the same names.
#[cfg(all(loom, test))]
pub(crate) use crate::sync::model::stand_ins::os::{
    address_space_limit, at_thread_exit, cores, map, now, purge, remap, spawn_helper, unmap, with_env, write_stderr,
};

/// Asks the processor for the cache line at `addr`, to be written soon. Any address will do.
#[inline(always)]
pub(crate) fn prefetch_for_write(addr: crate::raw::Addr) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch neither faults nor changes memory.
    unsafe {
        core::arch::asm!("prefetchw [{}]", in(reg) addr.get(), options(nomem, nostack, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither faults nor changes memory.
    unsafe {
        core::arch::asm!("prfm pstl1keep, [{}]", in(reg) addr.get(), options(nomem, nostack, preserves_flags));
    }
    let _ = addr;
}
