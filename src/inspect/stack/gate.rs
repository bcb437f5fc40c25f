//! Keeps `fork` from happening while the `backtrace` crate's lock is held on Grove's behalf.
//!
//! Threads inside do not exclude each other: one may hold that lock already, for the program, and
//! a second lock would then be taken in both orders.

use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::base::sync::back_off;

const CLOSED: usize = usize::MAX;
/// How long a thread lets a `fork` go first. It cannot wait for good, as those inside may need it.
const PATIENCE: u32 = 1000;

/// The number of threads inside, or [`CLOSED`].
static INSIDE: AtomicUsize = AtomicUsize::new(0);
static FORK_WAITS: AtomicBool = AtomicBool::new(false);

fn wait_until(mut done: impl FnMut(u32) -> bool) {
    let mut round = 0;
    while !done(round) {
        back_off(round);
        round = round.saturating_add(1);
    }
}

pub(crate) struct Inside(());

pub(super) fn enter() -> Inside {
    wait_until(|round| {
        (round > PATIENCE || !FORK_WAITS.load(Ordering::Relaxed))
            && INSIDE.fetch_update(Ordering::Acquire, Ordering::Relaxed, |n| (n != CLOSED).then(|| n + 1)).is_ok()
    });
    Inside(())
}

impl Drop for Inside {
    fn drop(&mut self) {
        INSIDE.fetch_sub(1, Ordering::Release);
    }
}

#[cfg(unix)]
pub(crate) struct Closed(());

#[cfg(unix)]
pub(super) fn close() -> Closed {
    wait_until(|_| {
        FORK_WAITS.store(true, Ordering::Relaxed);
        INSIDE.compare_exchange(0, CLOSED, Ordering::Acquire, Ordering::Relaxed).is_ok()
    });
    Closed(())
}

#[cfg(unix)]
impl Drop for Closed {
    fn drop(&mut self) {
        FORK_WAITS.store(false, Ordering::Relaxed);
        INSIDE.store(0, Ordering::Release);
    }
}
