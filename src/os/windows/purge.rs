//! Giving memory back, and leaving its addresses usable.
//!
//! Only pages that are decommitted and committed again are sure to be zero. But the second call
//! fails if the system's commit limit has been reached in between. So a purge takes a piece at a
//! time, and holds a *ballast* of committed pages that it can give up to make room.

use core::time::Duration;

use windows_sys::Win32::System::Memory::{
    MEM_DECOMMIT, MEM_RESET, PAGE_READWRITE, VirtualAlloc, VirtualFree, VirtualUnlock,
};

use super::memory::{COMMITTING, commit, map, unmap};
use super::{LastError, sleep};
use crate::raw::Addr;

const PIECE: usize = 1 << 20;
const BALLAST: usize = 4 * PIECE;

/// Gives the memory behind a range back. On true it reads as zero; on false, it holds anything.
///
/// # Safety
/// The range is page-aligned, lies in one mapping, and holds nothing of value.
pub(crate) unsafe fn purge(addr: Addr, len: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { purge_with(addr, len, commit) }
}

/// # Safety
/// That of [`purge`], and `commit` is true only if it has committed its range.
unsafe fn purge_with(addr: Addr, len: usize, commit: unsafe fn(Addr, usize) -> bool) -> bool {
    let _error = LastError::keep();
    let (mut ballast, mut done) = (map(BALLAST, 1, None), 0);
    // SAFETY: the caller's promise. Nothing else knows of the ballast.
    unsafe {
        while done < len && ballast.is_some() {
            let (start, piece) = (addr + done, PIECE.min(len - done));
            let _turn = COMMITTING.lock();
            let zeroed = VirtualFree(start.ptr(), piece, MEM_DECOMMIT) != 0;
            while !commit(start, piece) {
                match ballast.take() {
                    Some(ballast) => _ = unmap(ballast, BALLAST),
                    // Others took that too. The piece will be handed out again, so it has to wait.
                    None => sleep(Duration::from_millis(10)),
                }
            }
            if !zeroed {
                break;
            }
            done += piece;
        }
        ballast.inspect(|&ballast| _ = unmap(ballast, BALLAST));
        if done < len {
            discard(addr + done, len - done);
        }
    }
    done == len
}

/// Takes a range out of memory with no risk to its commitment, and no promise of its contents.
///
/// # Safety
/// That of [`purge`].
unsafe fn discard(addr: Addr, len: usize) {
    // SAFETY: the caller's promise. Unlocking pages that are not locked takes them out of the working set.
    unsafe {
        VirtualAlloc(addr.ptr(), len, MEM_RESET, PAGE_READWRITE);
        VirtualUnlock(addr.ptr(), len);
    }
}

#[cfg(test)]
mod tests {
    use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;

    #[test]
    fn a_purge_whose_commits_are_refused_for_a_while_leaves_every_page_usable() {
        unsafe fn refuse_the_second_piece(addr: Addr, len: usize) -> bool {
            static CALLS: AtomicUsize = AtomicUsize::new(0);
            // SAFETY: the caller's promise.
            !(1..4).contains(&CALLS.fetch_add(1, Relaxed)) && unsafe { commit(addr, len) }
        }

        let (len, addr) = (4 * PIECE, map(4 * PIECE, 1, None).unwrap());
        // SAFETY: the mapping is this test's.
        unsafe {
            addr.ptr::<u8>().write_bytes(1, len);
            assert!(!purge_with(addr, len, refuse_the_second_piece));
            addr.ptr::<u8>().write_bytes(2, len);
            assert!(core::slice::from_raw_parts(addr.ptr::<u8>(), len).iter().all(|&byte| byte == 2));
            assert!(unmap(addr, len));
        }
    }
}
