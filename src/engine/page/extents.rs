//! Which addresses lie in a segment, for frees that come with no layout. It is kept only if Grove is `malloc`.
//!
//! An entry covers a block before that is handed out, and shrinks before the addresses are unmapped. So the
//! holder of a block gets the right answer with no lock.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::segment::unit_of;
use super::{SEGMENT, UNIT};
use crate::base::os::{self, c_library};
use crate::base::raw::Addr;

/// Linux maps no higher unless it is asked to.
const ADDRESS_BITS: u32 = if usize::BITS < 64 { usize::BITS } else { 48 - cfg!(target_arch = "x86_64") as u32 };
const WINDOWS: usize = if c_library::IS_REPLACED { 1 << (ADDRESS_BITS - SEGMENT.ilog2()) } else { 0 };

/// The mapped units of the segment at each multiple of [`SEGMENT`], or zero.
static LENGTHS: [AtomicU32; WINDOWS] = [const { AtomicU32::new(0) }; WINDOWS];

pub(super) fn set(base: Addr, len: usize) {
    if c_library::IS_REPLACED {
        let entry = LENGTHS.get(base.get() / SEGMENT);
        let entry = entry.unwrap_or_else(|| os::fatal(format_args!("memory at {base:?} is too high")));
        entry.store((len / UNIT) as u32, Relaxed);
    }
}

/// Whether `addr` is a multiple of `align`, and lies in a segment.
#[inline(always)]
#[allow(dead_code, reason = "only `malloc` asks")]
pub(crate) fn is_in_segment(addr: Addr, align: usize) -> bool {
    const TOO_HIGH: usize = !(usize::MAX >> (usize::BITS - ADDRESS_BITS));
    c_library::IS_REPLACED
        && addr.get() & (TOO_HIGH | (align - 1)) == 0
        // SAFETY: there is an entry for each address that is not too high.
        && (unit_of(addr) as u32) < unsafe { LENGTHS.get_unchecked(addr.get() / SEGMENT) }.load(Relaxed)
}
