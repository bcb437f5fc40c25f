//! One pointer for each thread. It is a TLS slot, which all the fibers of a thread share.

use core::sync::atomic::{AtomicU32, Ordering};

use windows_sys::Win32::System::Threading::{TLS_OUT_OF_INDEXES, TlsAlloc, TlsFree, TlsGetValue, TlsSetValue};

use super::{LastError, loader};

/// It is never freed.
static INDEX: AtomicU32 = AtomicU32::new(TLS_OUT_OF_INDEXES);

#[inline(always)]
pub(in crate::base::os) fn get() -> *mut () {
    let index = INDEX.load(Ordering::Acquire);
    #[cfg(target_arch = "x86_64")]
    if index < 64 {
        let value;
        // SAFETY: `gs` leads to the thread's `TEB`, whose 64 `TlsSlots` are at this offset.
        unsafe {
            core::arch::asm!(
                "mov {}, gs:[0x1480 + 8 * {}]",
                lateout(reg) value,
                in(reg) index as usize,
                options(pure, readonly, nostack, preserves_flags),
            );
        }
        return value;
    }
    ask_system(index)
}

fn ask_system(index: u32) -> *mut () {
    let _error = LastError::keep();
    // SAFETY: it gives null for an index that is out of range.
    unsafe { TlsGetValue(index) }.cast()
}

/// False if the system has no slot or no memory left.
pub(in crate::base::os) fn set(value: *mut ()) -> bool {
    let _error = LastError::keep();
    loader::link_callback();
    // SAFETY: an index that lost the race was never used, and one that is out of range is refused.
    unsafe {
        if INDEX.load(Ordering::Acquire) == TLS_OUT_OF_INDEXES {
            let new = TlsAlloc();
            if INDEX.compare_exchange(TLS_OUT_OF_INDEXES, new, Ordering::AcqRel, Ordering::Acquire).is_err() {
                TlsFree(new);
            }
        }
        TlsSetValue(INDEX.load(Ordering::Acquire), value.cast()) != 0
    }
}
