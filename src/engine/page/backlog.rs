//! How much free memory is still resident, and whether anyone is seeing to it.

use super::{PoolId, pools};
use crate::base::sync::{AtomicU8, AtomicUsize, Cell, Ordering::Relaxed, Ordering::SeqCst, global, local};

/// With less than this waiting, purging does not start. A small program never pays for it.
const WORTH_PURGING: usize = 8 << 20;
/// A source publishes its share when that has moved this far.
const STEP: usize = 512 << 10;

const QUIET: u8 = 0;
const DUE: u8 = 1;
const CLAIMED: u8 = 2;

#[repr(align(128))]
struct Apart<T>(T);

global! {
    static BYTES: Apart<AtomicUsize> = Apart(AtomicUsize::new(0));
}
global! {
    static STATE: Apart<AtomicU8> = Apart(AtomicU8::new(QUIET));
}
local! {
    /// Whether this thread has found a pool past one of its [marks](super::footprint), and the last such pool.
    static PRESSURE: core::cell::Cell<(bool, PoolId)> = core::cell::Cell::new((false, PoolId::FIRST));
}

local! {
    /// Whether this thread may have added to the memory in use.
    static HAS_GROWN: core::cell::Cell<bool> = core::cell::Cell::new(false);
}

/// One source's part of the backlog, as last published. The source's lock guards it.
pub(crate) struct Share(Cell<usize>);

impl Share {
    pub const fn new() -> Share {
        Share(Cell::new(0))
    }

    /// Once threads have contended for pages, a fall waits for the next round, which publishes every share.
    /// Memory that comes and goes then writes to the counter only when it reaches a new height.
    #[inline]
    pub fn update(&self, bytes: usize) {
        if bytes.abs_diff(self.0.get()) >= STEP && (bytes > self.0.get() || pools::open_count() == 1) {
            self.publish(bytes);
        }
    }

    pub fn publish(&self, bytes: usize) {
        BYTES.0.fetch_add(bytes.wrapping_sub(self.0.replace(bytes)), SeqCst);
        raise_if_worth_it();
    }
}

fn raise_if_worth_it() {
    if bytes() >= WORTH_PURGING && STATE.0.load(SeqCst) == QUIET {
        let _ = STATE.0.compare_exchange(QUIET, DUE, SeqCst, Relaxed);
    }
}

pub(crate) fn bytes() -> usize {
    BYTES.0.load(SeqCst)
}

/// Whether there is memory to purge, and nobody has taken that on.
#[inline]
pub(crate) fn is_due() -> bool {
    STATE.0.load(Relaxed) == DUE
}

/// Takes the job on. False if it is not due, or another thread was first.
pub(crate) fn claim() -> bool {
    STATE.0.compare_exchange(DUE, CLAIMED, SeqCst, Relaxed).is_ok()
}

/// Lays the job down. It stays due if it is not `finished`, or if more has come in.
pub(crate) fn release(finished: bool) {
    STATE.0.store(if finished { QUIET } else { DUE }, SeqCst);
    raise_if_worth_it();
}

#[inline]
pub(super) fn note_pressure(pool: PoolId) {
    PRESSURE.with(|pressure| pressure.set((true, pool)));
}

/// Whether this thread has noted pressure since this last said so.
#[inline]
pub(crate) fn take_pressure() -> bool {
    PRESSURE.with(|pressure| {
        let (is_noted, pool) = pressure.get();
        if is_noted {
            pressure.set((false, pool));
        }
        is_noted
    })
}

/// Where this thread last noted pressure.
pub(crate) fn pressed_pool() -> PoolId {
    PRESSURE.with(|pressure| pressure.get().1)
}

#[inline]
pub(crate) fn note_growth() {
    HAS_GROWN.with(|has_grown| has_grown.set(true));
}

/// Whether this thread may have added to the memory in use since this last said so.
#[inline]
pub(crate) fn take_growth() -> bool {
    HAS_GROWN.with(core::cell::Cell::take)
}
