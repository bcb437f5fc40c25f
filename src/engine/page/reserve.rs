//! Reserves: mappings that exist only to be unmapped.

use super::{HUGE_STEP, lock};
use crate::base::os;

#[derive(Clone, Copy)]
pub(crate) enum Reserve {
    /// The program's own.
    Emergency,
    /// For what the out-of-memory handler allocates.
    Handler,
}

/// Replaces a reserve with one of `bytes`. `None` if the OS refuses.
pub(crate) fn set_reserve(which: Reserve, bytes: usize) -> Option<()> {
    let mut pages = lock();
    if let Some((base, len)) = pages.reserves[which as usize].take() {
        // SAFETY: nothing uses the reserve.
        unsafe { os::unmap(base, len) };
    }
    if bytes > 0 {
        let len = bytes.checked_next_multiple_of(HUGE_STEP)?;
        pages.reserves[which as usize] = Some((os::map(len, 1, None)?, len));
    }
    Some(())
}

pub(crate) fn reserve(which: Reserve) -> usize {
    lock().reserves[which as usize].map_or(0, |(_, len)| len)
}
