//! The registers of x86-64.

use core::arch::asm;

use gimli::{Register, Vendor, X86_64};

use super::Registers;

pub(super) const VENDOR: Vendor = Vendor::Default;
pub(super) const SP: Register = X86_64::RSP;
pub(super) const FP: Register = X86_64::RBP;

#[inline(always)]
pub(super) fn registers() -> Registers {
    let (pc, sp, fp);
    // SAFETY: it only copies registers. The outputs are named so that none of them is `rbp`.
    unsafe {
        asm!("lea rax, [rip]", "mov rcx, rsp", "mov rdx, rbp", out("rax") pc, out("rcx") sp, out("rdx") fp);
    }
    Registers { pc, sp, fp }
}

/// Reads a word of another function's frame, which to Rust is not memory that may be read.
///
/// # Safety
/// The word is mapped.
#[inline(always)]
pub(super) unsafe fn read(address: usize) -> usize {
    let word;
    // SAFETY: the caller's promise.
    unsafe { asm!("mov {}, [{}]", lateout(reg) word, in(reg) address, options(nostack, readonly, preserves_flags)) };
    word
}

#[inline(always)]
pub(super) fn without_signature(pc: usize) -> usize {
    pc
}
