//! What `libgrove` has beside the `malloc` family.

#![allow(clippy::missing_safety_doc, reason = "the contracts are in `grove.h`, and in the C++ standard")]

mod arenas;
#[cfg(target_arch = "x86_64")]
pub(crate) mod locals;
mod operators;
mod process;
mod runtime;

#[global_allocator]
static ALLOC: crate::Grove = crate::Grove;

/// A size, or `GROVE_NO_LIMIT`.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Bytes(usize);

impl Bytes {
    fn limit(self) -> Option<usize> {
        Some(self.0).filter(|&bytes| bytes != usize::MAX)
    }
}

/// Says on stderr why a call failed, and gives its error number.
fn refuse(cause: impl core::fmt::Display, number: core::ffi::c_int) -> core::ffi::c_int {
    crate::base::os::warn(format_args!("{cause}"));
    number
}
