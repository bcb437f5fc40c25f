//! Serial numbers of blocks. Threads draw them in batches, so they rise within each thread.

use core::cell::Cell;
use core::sync::atomic::Ordering::Relaxed;

use crate::base::os::AtomicU64;
use crate::base::sync::local;

const BATCH: u64 = 1024;

static DRAWN: AtomicU64 = AtomicU64::new(0);

local! {
    static LAST: Cell<u64> = Cell::new(0);
}

#[inline(always)]
pub(super) fn next() -> u64 {
    let last = LAST.get();
    let next = if last.is_multiple_of(BATCH) { draw() } else { last } + 1;
    LAST.set(next);
    next
}

#[cold]
fn draw() -> u64 {
    super::exit::prepare();
    DRAWN.fetch_add(BATCH, Relaxed)
}

/// A number that no block so far is above, and that this thread's later blocks will all be above.
pub(super) fn checkpoint() -> u64 {
    LAST.set(0);
    DRAWN.load(Relaxed)
}
