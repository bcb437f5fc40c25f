//! Reserves: mappings that exist only to be unmapped.

use super::{HUGE_STEP, PoolId, figures};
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
    let mut pages = PoolId::FIRST.lock();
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
    PoolId::FIRST.lock().reserves[which as usize].map_or(0, |(_, len)| len)
}

/// Whether the OS might grant `bytes` if `spare` were unmapped first, or if `with_heap`, all of the heap too.
pub(crate) fn could_map(bytes: usize, spare: usize, with_heap: bool) -> bool {
    let spare = spare.saturating_add(if with_heap { figures().mapped } else { 0 });
    let more = bytes.saturating_sub(spare) / HUGE_STEP * HUGE_STEP;
    // SAFETY: nothing knows of the mapping.
    more == 0 || os::map(more, 1, None).inspect(|&probe| _ = unsafe { os::unmap(probe, more) }).is_some()
}
