//! Which pool of pages a shard takes from.

use super::Locked;
use crate::base::sync::Guard;
use crate::engine::page::{self, Pages, PoolId};

pub(crate) struct Contention {
    pool: PoolId,
}

impl Contention {
    pub(super) const fn new() -> Contention {
        Contention { pool: PoolId }
    }

    pub(super) fn pool(&self) -> PoolId {
        self.pool
    }
}

impl Locked {
    #[inline]
    pub(super) fn lock_pages(&mut self) -> Guard<'static, Pages> {
        page::try_lock().unwrap_or_else(page::lock)
    }
}
