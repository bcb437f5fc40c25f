//! Whether the heap is growing fast enough to begin a huge page that it may never fill.
//!
//! The unused rest of the last one is much to a small heap. One that grows slowly is probably near its
//! peak, and spends little of its time on page faults.

use core::time::Duration;

use crate::base::os;

/// Growth is timed over this much, so a program that needs less stays small.
const STRETCH: usize = 3 << 19;
/// In less time than this, its page faults would be a tenth of the work or more.
const BRISK: Duration = Duration::from_millis(10);
/// From here on, the rest of a huge page is little.
const LARGE_HEAP: usize = 32 << 20;

pub(super) struct Pace {
    /// The dense memory that has been taken cold in this stretch, and when that began.
    bytes: usize,
    since: Duration,
    was_brisk: bool,
}

impl Pace {
    pub const fn new() -> Pace {
        Pace { bytes: 0, since: Duration::ZERO, was_brisk: false }
    }

    pub fn note_growth(&mut self, bytes: usize) {
        if self.bytes == 0 {
            self.since = os::now();
        }
        self.bytes = self.bytes.saturating_add(bytes);
    }

    /// Decides for a heap with `used` bytes in use.
    pub fn allows_huge_page(&mut self, used: usize) -> bool {
        if self.bytes >= STRETCH {
            let stretches = (core::mem::take(&mut self.bytes) / STRETCH).min(u32::MAX as usize) as u32;
            self.was_brisk = os::now().saturating_sub(self.since) / stretches < BRISK;
        }
        self.was_brisk || used >= LARGE_HEAP
    }
}
