//! Waiting by naps, with no helper, no fence and no knowledge of other threads.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use core::time::Duration;

pub(crate) const FENCE_IS_CHEAP: bool = false;

/// `std` reads files, with allocations, to count them.
pub(crate) fn cores() -> usize {
    1
}

pub(crate) fn fence_all_threads() -> bool {
    false
}

/// `std` allocates to park a thread, so this always returns early.
pub(crate) fn wait(word: &AtomicU32, expected: u32, _timeout: Option<Duration>) {
    if word.load(Relaxed) == expected {
        super::sleep(Duration::from_micros(50));
    }
}

pub(crate) fn wake_one(_word: &AtomicU32) {}

pub(crate) fn spawn_helper(_work: fn()) -> bool {
    false
}

pub(crate) fn join_helper() {}

pub(crate) fn tend_helper() {}

#[derive(Clone, Copy)]
pub(crate) struct ThreadId(());

impl ThreadId {
    pub fn current() -> Option<ThreadId> {
        None
    }

    pub fn has_ended(self, _asking: ThreadId) -> bool {
        false
    }
}
