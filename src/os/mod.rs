//! Everything that the allocator asks of the operating system. Nothing here allocates from Grove.

#[cfg(not(any(target_os = "linux", target_os = "macos", target_os = "freebsd", windows)))]
compile_error!("grove-alloc has no back end for this system: it supports Linux, macOS, Windows and FreeBSD");
#[cfg(not(target_has_atomic = "64"))]
compile_error!("grove-alloc needs a target with 64-bit atomics");

#[cfg(feature = "debug-tracking")]
pub(crate) mod exit;
#[cfg(all(feature = "debug-tracking", target_os = "linux"))]
pub(crate) mod inspect;
#[cfg(feature = "debug-tracking")]
pub(crate) mod protect;
#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
#[cfg(all(target_os = "linux", target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) mod unwinding;

#[cfg_attr(all(loom, test), allow(dead_code, unused_imports, unused_macros))]
mod locals;
mod message;
#[cfg_attr(not(windows), path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
#[cfg_attr(all(loom, test), allow(dead_code, unused_imports))]
mod system;
#[cfg(all(test, not(loom)))]
mod tests;

#[cfg_attr(all(loom, test), allow(unused_imports))]
pub(crate) use locals::*;
pub(crate) use message::{fatal, warn};
pub(crate) use system::*;

// These hide the back end's functions of the same names.
#[cfg(all(loom, test))]
pub(crate) use crate::sync::model::stand_ins::os::{
    at_thread_exit, cores, map, map_growable, now, page_size, purge, remap, sleep, spawn_helper, tend_helper, unmap,
    wait, with_env, write_stderr,
};

/// Whether this target can map memory. Where it cannot, every block comes from `System`.
#[allow(dead_code)]
pub(crate) const HAS_BACK_END: bool = true;

const HELPER_STACK: usize = 256 << 10;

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
