//! The room that a block gains when it grows, which the program may never use.

use core::ops::Range;

use super::{density, hints};
use crate::base::os::{self, Purged};
use crate::base::raw::Addr;
use crate::base::settings;
use crate::base::sync::Ordering::Relaxed;

/// Less is not worth a system call.
const LEAST: usize = 32 << 10;

/// Purges room that is resident from an earlier use, if the heap is passing its peak and this thread is
/// not known to fill what it grows. Room that is filled after all costs page faults, but no more of them than
/// the peak has risen by.
///
/// # Safety
/// The range is the caller's, and holds nothing. The caller holds no lock of the heap.
#[inline]
pub(crate) unsafe fn purge_room(room: Range<Addr>) {
    if room.start + LEAST <= room.end && hints::SEGMENTS.get(room.start).published().has_risen.load(Relaxed) {
        // SAFETY: the caller's promise.
        unsafe { purge_at_peak(room) }
    }
}

#[inline(never)]
unsafe fn purge_at_peak(room: Range<Addr>) {
    let mut pages = hints::SEGMENTS.get(room.start).lock();
    let (risen, page) = (pages.rise_above_peak(room.end - room.start), os::page_size());
    let (start, end) = (Addr::new(room.end.get() - risen).align_up(page), room.end.align_down(page));
    if start + LEAST <= end && !density::will_fill(end - start) && settings::purge_delay().is_some() {
        pages.withdraw_advice(start..end);
        drop(pages);
        // SAFETY: the range lies in the caller's.
        if unsafe { os::purge(start, end - start) } != Purged::Zeroed {
            os::reuse(start, end - start);
        }
    }
}
