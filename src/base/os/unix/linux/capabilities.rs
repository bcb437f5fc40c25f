//! Making the helper thread give up the capabilities that the program has.
//!
//! Capabilities belong to each thread, so the helper has to follow. It cannot drop them all at its
//! start: the C library repeats `setuid` on every thread, and aborts if one of them is refused.

use core::sync::atomic::{AtomicI32, Ordering::Relaxed};

use super::threads::{is_running, thread_number};

const VERSION_3: u32 = 0x2008_0522;
/// `CAP_SETGID` and `CAP_SETUID`. Programs raise them just before such a call, sooner than the helper could follow.
const SETTING_IDS: [u32; 2] = [1 << 6 | 1 << 7, 0];

/// The thread that started the helper, or zero once it has ended.
static STARTER: AtomicI32 = AtomicI32::new(0);

#[repr(C)]
struct Header {
    version: u32,
    thread: libc::pid_t,
}

/// Thirty-two of the capabilities of a thread.
#[repr(C)]
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Sets {
    effective: u32,
    permitted: u32,
    inheritable: u32,
}

/// Thread 0 is the caller.
fn held_by(thread: libc::pid_t) -> Option<[Sets; 2]> {
    let (mut header, mut sets) = (Header { version: VERSION_3, thread }, [Sets::default(); 2]);
    // SAFETY: both are writable, and have the layouts of this version.
    (unsafe { libc::syscall(libc::SYS_capget, &raw mut header, &raw mut sets) } == 0).then_some(sets)
}

pub(super) fn note_starter() {
    STARTER.store(thread_number().unwrap_or(0), Relaxed);
}

/// Drops from the calling thread what the main thread, or the one that started it, no longer has.
pub(crate) fn tend_helper() {
    let Some(own) = held_by(0).filter(|own| *own != [Sets::default(); 2]) else { return };
    // SAFETY: `getpid` has no preconditions.
    let main = unsafe { libc::getpid() };
    if is_running(main, STARTER.load(Relaxed)) != Some(true) {
        STARTER.store(0, Relaxed);
    }
    let mut kept = own;
    for theirs in [main, STARTER.load(Relaxed)].into_iter().filter_map(held_by) {
        for ((kept, theirs), spared) in kept.iter_mut().zip(theirs).zip(SETTING_IDS) {
            kept.permitted &= theirs.permitted;
            kept.effective &= (theirs.effective | spared) & kept.permitted;
            kept.inheritable &= theirs.inheritable;
        }
    }
    if kept != own {
        let mut header = Header { version: VERSION_3, thread: 0 };
        // SAFETY: both have the layouts of this version.
        unsafe { libc::syscall(libc::SYS_capset, &raw mut header, &raw const kept) };
    }
}
