//! Which addresses lie in a segment, for frees that come with no layout. It is kept only if Grove is `malloc`.
//!
//! An entry covers a block before that is handed out, and shrinks before the addresses are unmapped. So the
//! holder of a block gets the right answer with no lock.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::SEGMENT;
use crate::base::os::{self, c_library};
use crate::base::raw::Addr;

/// Linux maps no higher unless it is asked to.
const ADDRESS_BITS: u32 = if usize::BITS < 64 { usize::BITS } else { 48 - cfg!(target_arch = "x86_64") as u32 };
const WINDOWS: usize = if c_library::IS_REPLACED { 1 << (ADDRESS_BITS - SEGMENT.ilog2()) } else { 0 };

/// The mapped length of the segment at each multiple of [`SEGMENT`], or zero.
static LENGTHS: [AtomicU32; WINDOWS] = [const { AtomicU32::new(0) }; WINDOWS];

pub(super) fn set(base: Addr, len: usize) {
    if c_library::IS_REPLACED {
        let entry = LENGTHS.get(base.get() / SEGMENT);
        entry.unwrap_or_else(|| os::fatal(format_args!("memory at {base:?} is too high"))).store(len as u32, Relaxed);
    }
}

#[inline(always)]
#[allow(dead_code, reason = "only `malloc` asks")]
pub(crate) fn is_in_segment(addr: Addr) -> bool {
    LENGTHS.get(addr.get() / SEGMENT).is_some_and(|len| ((addr.get() % SEGMENT) as u32) < len.load(Relaxed))
}
