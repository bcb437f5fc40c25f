//! The part of `grove.h` that is about the whole process.

use core::ffi::c_int;

use super::{Bytes, refuse};
use crate::{ProcessStats, settings};

#[repr(C)]
struct Figures {
    live_bytes: usize,
    resident_bytes: usize,
    reusable_bytes: usize,
    overhead_bytes: usize,
    mapped_bytes: usize,
}

#[unsafe(no_mangle)]
extern "C" fn grove_process_stats() -> Figures {
    let ProcessStats { live_bytes, resident_bytes, reusable_bytes, overhead_bytes, mapped_bytes } =
        crate::process_stats();
    Figures { live_bytes, resident_bytes, reusable_bytes, overhead_bytes, mapped_bytes }
}

#[unsafe(no_mangle)]
extern "C" fn grove_trim() -> usize {
    crate::trim()
}

#[unsafe(no_mangle)]
extern "C" fn grove_set_memory_limit(bytes: Bytes) {
    settings::set_memory_limit(bytes.limit());
}

#[unsafe(no_mangle)]
extern "C" fn grove_set_helper_thread(on: bool) {
    settings::set_helper_thread(on);
}

#[unsafe(no_mangle)]
extern "C" fn grove_verify() -> c_int {
    crate::verify().map_or_else(|error| refuse(error, libc::EFAULT), |()| 0)
}
