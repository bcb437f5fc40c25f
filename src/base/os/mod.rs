//! Everything that the allocator asks of the operating system. Nothing here allocates from Grove.

/// Keeps one of two sets of items. With this name and syntax, rustfmt finds the modules in it.
macro_rules! cfg_if {
    (if #[cfg($condition:meta)] { $($then:item)* } else { $($otherwise:item)* }) => {
        $(#[cfg($condition)] $then)*
        $(#[cfg(not($condition))] $otherwise)*
    };
}

cfg_if! {
    if #[cfg(all(
        any(
            windows,
            target_os = "linux",
            target_os = "android",
            target_os = "macos",
            target_os = "ios",
            target_os = "freebsd",
            target_os = "openbsd",
            target_os = "dragonfly",
        ),
        target_has_atomic = "64",
        not(any(miri, grove_portable, target_family = "wasm")),
    ))] {
        /// Whether this target can map memory. Where it cannot, every block comes from `System`.
        pub(crate) const HAS_BACK_END: bool = true;
        const HELPER_STACK: usize = 256 << 10;

        #[cfg(feature = "debug-tracking")]
        pub(crate) mod exit;
        #[cfg(feature = "debug-tracking")]
        pub(crate) mod protect;
        #[cfg_attr(unix, path = "unix/mod.rs")]
        #[cfg_attr(windows, path = "windows/mod.rs")]
        #[cfg_attr(all(loom, test), allow(dead_code, unused_imports))]
        mod system;
        #[cfg(all(test, not(loom)))]
        mod tests;
    } else {
        pub(crate) const HAS_BACK_END: bool = false;

        #[cfg(feature = "debug-tracking")]
        #[path = "portable/exit.rs"]
        pub(crate) mod exit;
        #[cfg(feature = "debug-tracking")]
        #[path = "portable/protect.rs"]
        pub(crate) mod protect;
        #[path = "portable/mod.rs"]
        #[allow(dead_code, unused_imports, unused_macros, reason = "some of it is called only on Unix")]
        mod system;
    }
}

#[cfg(all(feature = "debug-tracking", target_os = "linux"))]
pub(crate) mod inspect;
#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
#[cfg(all(target_os = "linux", target_pointer_width = "64", any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) mod unwinding;

cfg_if! {
    // `integrations` has the same condition.
    if #[cfg(all(
        feature = "malloc",
        target_os = "linux",
        any(target_env = "gnu", target_env = "musl"),
        target_has_atomic = "64",
        not(any(miri, grove_portable, grove_posix)),
    ))] {
        #[path = "c_library/replaced.rs"]
        pub(crate) mod c_library;
    } else {
        #[path = "c_library/kept.rs"]
        #[allow(dead_code, reason = "only Unix forks")]
        pub(crate) mod c_library;
    }
}

pub(crate) mod env;
#[cfg_attr(all(loom, test), allow(dead_code, unused_imports, unused_macros))]
mod locals;
mod message;
mod purged;
pub(crate) mod sandbox;

#[cfg(all(target_has_atomic = "64", not(grove_portable)))]
#[cfg_attr(all(loom, test), allow(unused_imports))]
pub(crate) use core::sync::atomic::AtomicU64;

#[cfg_attr(all(loom, test), allow(unused_imports))]
pub(crate) use locals::*;
pub(crate) use message::{fatal, warn};
pub(crate) use purged::Purged;
pub(crate) use system::*;

// These hide the back end's functions of the same names.
#[cfg(all(loom, test))]
pub(crate) use crate::base::sync::stand_ins::os::{
    at_thread_exit, cores, map, map_growable, now, page_faults, page_size, purge, remap, sleep, spawn_helper,
    tend_helper, unmap, wait, with_env, write_stderr,
};

cfg_if! {
    if #[cfg(all(
        any(all(target_os = "linux", not(grove_posix)), target_os = "android"),
        target_has_atomic = "64",
        not(any(miri, grove_portable, all(loom, test))),
    ))] {
        /// Whether a program can choose huge pages, and move pages between mappings.
        pub(crate) const HAS_HUGE_PAGES: bool = true;
    } else {
        pub(crate) const HAS_HUGE_PAGES: bool = false;

        /// # Safety
        /// None is needed: it always refuses.
        pub(crate) unsafe fn move_out(_addr: super::addr::Addr, _len: usize, _new_len: usize) -> Option<super::addr::Addr> {
            None
        }
    }
}

/// Asks the processor for the cache line at `addr`, to be written soon. Any address will do.
#[inline(always)]
pub(crate) fn prefetch_for_write(addr: crate::base::addr::Addr) {
    #[cfg(all(target_arch = "x86_64", not(any(miri, grove_portable))))]
    // SAFETY: a prefetch neither faults nor changes memory.
    unsafe {
        core::arch::asm!("prefetchw [{}]", in(reg) addr.get(), options(nomem, nostack, preserves_flags));
    }
    #[cfg(all(target_arch = "aarch64", not(any(miri, grove_portable))))]
    // SAFETY: a prefetch neither faults nor changes memory.
    unsafe {
        core::arch::asm!("prfm pstl1keep, [{}]", in(reg) addr.get(), options(nomem, nostack, preserves_flags));
    }
    let _ = addr;
}
