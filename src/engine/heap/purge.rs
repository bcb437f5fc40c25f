//! Giving back the free OS pages inside slabs that are partly in use.

use core::time::Duration;

use super::{Locked, ShardId};
use crate::base::bits;
use crate::base::os;
use crate::base::os::Purged;
use crate::base::raw::{Addr, List, Ptr};
use crate::base::sync::Ordering::Relaxed;
use crate::engine::page::backlog::Share;
use crate::engine::page::footprint::HOLES;
use crate::engine::page::{self, Age, Queued, Reach, Span, UNIT};

/// The least time for which a purge works, and then steps aside, while others want the shard.
const TURN: Duration = Duration::from_micros(50);

/// A shard's slabs that have had frees since they were last purged.
pub(super) struct Queue {
    slabs: List<Queued>,
    len: usize,
    /// About how many bytes have been freed in them and not taken again.
    loose: usize,
    share: Share,
}

impl Queue {
    pub const fn new() -> Queue {
        Queue { slabs: List::new(), len: 0, loose: 0, share: Share::new() }
    }

    /// Notes that `bytes` of a slab have been freed.
    #[inline]
    pub fn note_given(&mut self, slab: Ptr<Span>, bytes: usize) {
        if slab.len.get() > UNIT {
            if slab.age.get() == Age::NotWaiting {
                slab.age.set(Age::Young);
                self.slabs.push_back(slab);
                self.len += 1;
            }
            self.loose += bytes;
        }
    }

    #[inline]
    pub fn publish(&mut self) {
        self.share.update(self.loose);
    }

    /// Notes that `blocks` of `size` bytes, highest first, have been taken from a slab.
    #[inline]
    pub fn note_taken(&mut self, slab: Ptr<Span>, blocks: &[Addr], size: usize) {
        if slab.age.get() != Age::NotWaiting {
            slab.age.set(Age::Young);
            self.loose = self.loose.saturating_sub(blocks.len() * size);
        }
        if let (1.., Some(&highest), Some(&lowest)) = (slab.purged.get(), blocks.first(), blocks.last()) {
            let units = (lowest - slab.base.get()) / UNIT..((highest - slab.base.get()) + size).div_ceil(UNIT);
            bits::masks(units).for_each(|(_, mask)| slab.forget_holes(mask));
        }
    }

    /// Takes a slab out of the queue, if it is in it.
    #[inline]
    pub fn remove(&mut self, slab: Ptr<Span>) {
        if slab.age.replace(Age::NotWaiting) != Age::NotWaiting {
            self.slabs.remove(slab);
            self.len -= 1;
            self.loose = if self.len == 0 { 0 } else { self.loose.saturating_sub(slab.free_bytes()) };
        }
    }
}

impl Span {
    /// Notes that these units of a slab are about to be used, or that it is being given up.
    #[inline]
    pub(super) fn forget_holes(&self, units: u64) {
        if let holes @ 1.. = self.purged.get() & units {
            self.purged.set(self.purged.get() ^ holes);
            HOLES.fetch_sub(holes.count_ones() as usize * UNIT, Relaxed);
            page::backlog::note_growth();
            let first = holes.trailing_zeros() as usize;
            os::reuse(self.base.get() + first * UNIT, (holes.ilog2() as usize + 1 - first) * UNIT);
        }
    }
}

impl ShardId {
    /// About how many bytes have been freed in this shard's slabs, and neither reused nor purged.
    pub fn loose_bytes(self) -> usize {
        self.lock().queue.loose
    }

    /// Purges the free pages of this shard's slabs, and gives the bytes returned.
    pub fn purge_slabs(self, reach: Reach) -> usize {
        let (mut returned, mut turn_ends) = (0, Duration::ZERO);
        let mut shard = self.lock();
        for _ in 0..shard.queue.len {
            let Some(slab) = shard.queue.slabs.first() else { break };
            returned += shard.purge_or_age(slab, reach);
            if shard.is_wanted()
                && let start = os::now()
                && start >= turn_ends
            {
                // A waiter needs a moment to wake. On a busy machine that costs a time slice, so
                // the next turn is as long as the pause was.
                drop(shard);
                os::sleep(TURN);
                shard = self.lock();
                turn_ends = (2 * os::now()).saturating_sub(start);
            }
        }
        shard.queue.share.publish(shard.queue.loose);
        returned
    }
}

impl Locked {
    fn purge_or_age(&mut self, slab: Ptr<Span>, reach: Reach) -> usize {
        if reach == Reach::Old && slab.age.replace(Age::Old) == Age::Young {
            self.queue.slabs.remove(slab);
            self.queue.slabs.push_back(slab);
            return 0;
        }
        self.queue.remove(slab);
        let (base, page) = (slab.base.get(), os::page_size());
        let place = |grain: usize| {
            if grain == usize::from(slab.grains.get()) { slab.end() } else { base + grain * slab.grain() }
        };
        let mut returned = 0;
        for run in slab.partner.get().unwrap_or(slab).free_runs() {
            let (start, end) = (place(run.start).align_up(page), place(run.end).align_down(page));
            let units = bits::masks((start - base) / UNIT..(end.max(start) - base) / UNIT);
            let fresh = units.fold(0, |fresh, (_, mask)| fresh | (mask & !slab.purged.get()));
            // SAFETY: every block in the range is free, and the lock keeps it so.
            if fresh != 0 && unsafe { os::purge(start, end - start) } != Purged::Refused {
                slab.purged.set(slab.purged.get() | fresh);
                returned += fresh.count_ones() as usize * UNIT;
            }
        }
        if returned > 0 {
            HOLES.fetch_add(returned, Relaxed);
            page::withdraw_advice(slab);
        }
        returned
    }
}
