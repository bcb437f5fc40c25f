//! The emergency reserve: a mapping that exists only to be unmapped.

use super::{HUGE_STEP, lock};
use crate::os;

/// Replaces the reserve with one of `bytes`. `None` if the OS refuses.
pub(crate) fn set_reserve(bytes: usize) -> Option<()> {
    let mut pages = lock();
    if let Some((base, len)) = pages.reserve.take() {
        // SAFETY: nothing uses the reserve.
        unsafe { os::unmap(base, len) };
    }
    if bytes > 0 {
        let len = bytes.checked_next_multiple_of(HUGE_STEP)?;
        pages.reserve = Some((os::map(len, 1, None)?, len));
    }
    Some(())
}

pub(crate) fn reserve() -> usize {
    lock().reserve.map_or(0, |(_, len)| len)
}
