//! Which pool an address probably belongs to.
//!
//! Addresses that are far apart share an entry, so nothing but speed and huge page advice may depend on one.

use core::sync::atomic::Ordering::Relaxed;

use super::heuristic::AtomicU8;
use super::{PoolId, SEGMENT};
use crate::base::raw::Addr;
use crate::base::sync::global;
use crate::engine::class::LARGE_MAX;

const ENTRIES: usize = 16 << 10;

/// A pool for each `GRAIN` bytes of addresses. With one pool it is never written.
#[repr(align(128))]
pub(super) struct Hints<const GRAIN: usize>([AtomicU8; ENTRIES]);

global! {
    pub(super) static SEGMENTS: Hints<SEGMENT> = Hints([const { AtomicU8::new(0) }; ENTRIES]);
}
global! {
    /// By where they start.
    pub(super) static HUGE_BLOCKS: Hints<LARGE_MAX> = Hints([const { AtomicU8::new(0) }; ENTRIES]);
}

impl<const GRAIN: usize> Hints<GRAIN> {
    #[inline]
    fn entry(&self, addr: Addr) -> &AtomicU8 {
        &self.0[addr.get() / GRAIN % ENTRIES]
    }

    #[inline]
    pub fn get(&self, addr: Addr) -> PoolId {
        PoolId(self.entry(addr).load(Relaxed))
    }

    pub fn set(&self, addr: Addr, pool: PoolId) {
        if self.get(addr) != pool {
            self.entry(addr).store(pool.0, Relaxed);
        }
    }
}
