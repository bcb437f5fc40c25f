//! The registers of AArch64.

use core::arch::asm;

use gimli::{AArch64, Register, Vendor};

use super::Registers;

pub(super) const VENDOR: Vendor = Vendor::AArch64;
pub(super) const SP: Register = AArch64::SP;
pub(super) const FP: Register = AArch64::X29;

#[inline(always)]
pub(super) fn registers() -> Registers {
    let (pc, sp, fp);
    // SAFETY: it only copies registers. Claiming `lr` makes the function save its return address first.
    unsafe {
        asm!("mov x1, sp", "mov x2, x29", "adr x0, 2f", "2:", out("x0") pc, out("x1") sp, out("x2") fp, out("lr") _);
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
    unsafe { asm!("ldr {}, [{}]", lateout(reg) word, in(reg) address, options(nostack, readonly, preserves_flags)) };
    word
}

/// Strips what pointer authentication has put in a saved return address.
#[inline(always)]
pub(super) fn without_signature(mut pc: usize) -> usize {
    // SAFETY: this is `xpaclri`, which changes only `lr`, and does nothing on older processors.
    unsafe { asm!("hint #7", inout("lr") pc, options(pure, nomem, nostack, preserves_flags)) };
    pc
}
