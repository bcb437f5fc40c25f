//! Static thread-locals for the shared library, on x86-64.
//!
//! Rust reaches a library's thread-locals through the loader's `__tls_get_addr`, which is slow and may call
//! `malloc`. One variable of the initial-exec model makes the loader give all of them a fixed place in each
//! thread. The fast paths read that variable, and the linker sends the other accesses to a function that
//! needs no loader. On AArch64 the loader does as much for any library that is there from the start.

use core::arch::{asm, global_asm};

use crate::base::raw::{Addr, Ptr};
use crate::engine::cache::{self, Cache};

global_asm!(
    r#"
    .pushsection .tdata.grove_fast_cache, "awT", @progbits
    .balign 8
    .globl grove_fast_cache
    .hidden grove_fast_cache
    .type grove_fast_cache, @object
grove_fast_cache:
    .quad {none}
    .size grove_fast_cache, 8
    .popsection

    .pushsection .text.__wrap___tls_get_addr, "ax", @progbits
    .balign 32
    .globl __wrap___tls_get_addr
    .hidden __wrap___tls_get_addr
    .type __wrap___tls_get_addr, @function
    # The argument points at a module's number, which is this library's, and an offset in its thread-locals.
__wrap___tls_get_addr:
    .cfi_startproc
    movq %fs:0, %rax
    addq grove_fast_cache@gottpoff(%rip), %rax
    subq $grove_fast_cache@dtpoff, %rax
    addq 8(%rdi), %rax
    ret
    .cfi_endproc
    .size __wrap___tls_get_addr, . - __wrap___tls_get_addr
    .popsection
    "#,
    none = sym cache::NONE,
    options(att_syntax),
);

/// A copy of the thread's pointer to the cache for the fast paths.
#[inline(always)]
pub(crate) fn fast_cache() -> Ptr<Cache> {
    let cache: usize;
    // SAFETY: it reads this thread's variable, which leads to the same cache as the thread's record.
    unsafe {
        asm!(
            "mov {0}, qword ptr [rip + grove_fast_cache@GOTTPOFF]",
            "mov {0}, qword ptr fs:[{0}]",
            out(reg) cache,
            options(pure, readonly, nostack, preserves_flags),
        );
        Ptr::at(Addr::new(cache))
    }
}

#[inline(always)]
pub(crate) fn set_fast_cache(cache: Ptr<Cache>) {
    // SAFETY: it writes this thread's variable.
    unsafe {
        asm!(
            "mov {0}, qword ptr [rip + grove_fast_cache@GOTTPOFF]",
            "mov qword ptr fs:[{0}], {1}",
            out(reg) _,
            in(reg) cache.addr().get(),
            options(nostack, preserves_flags),
        );
    }
}
