//! Finding the caches that nobody is using.
//!
//! Each purge freezes the caches that are awake. An owner that is at work soon thaws its cache, so
//! those still frozen at the next purge are idle, and are drained.
//!
//! The fast paths count nothing, so a cache is in the backlog with all its room until it is drained.

use super::{Cache, Resting};
use crate::base::raw::{List, Ptr};
use crate::engine::heap::{CacheLists, Locked};

/// Which of its home's lists a cache is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rest {
    /// None: it is spare, or has been drained and is still frozen.
    Asleep,
    Awake,
    Drowsy,
}

impl CacheLists {
    fn awake(&self) -> &List<Resting> {
        // SAFETY: this is the only use of the field.
        unsafe { self.active.as_list() }
    }

    fn drowsy(&self) -> &List<Resting> {
        // SAFETY: this is the only use of the field.
        unsafe { self.idle.as_list() }
    }

    fn list(&self, rest: Rest) -> Option<&List<Resting>> {
        match rest {
            Rest::Asleep => None,
            Rest::Awake => Some(self.awake()),
            Rest::Drowsy => Some(self.drowsy()),
        }
    }

    #[inline]
    pub(super) fn set(&self, cache: Ptr<Cache>, rest: Rest) {
        self.list(cache.rest.replace(rest)).inspect(|list| list.remove(cache));
        self.list(rest).inspect(|list| list.push_back(cache));
        self.recount(&cache);
    }

    /// Follows a change in the room or the rest of a cache.
    #[inline]
    pub(super) fn recount(&self, cache: &Cache) {
        let room = match cache.rest.get() {
            Rest::Asleep => 0,
            _ => cache.span_room.get() + cache.slab_room.get() as usize,
        };
        // On a 32-bit target the sum may wrap, which at worst mistimes a purge.
        self.room.set(self.room.get().wrapping_add(room).wrapping_sub(cache.counted.replace(room as u32) as usize));
        self.share.update(self.room.get());
    }

    /// Makes this shard's part of the backlog exact.
    pub fn publish(&self) {
        self.share.publish(self.room.get());
    }
}

impl Locked {
    /// Freezes up to `most` caches that are awake. The caller holds the tree lock.
    pub fn lull_caches(&self, most: usize) {
        for cache in self.caches.awake().iter().take(most) {
            cache.freeze(self);
            self.caches.set(cache, Rest::Drowsy);
        }
    }

    /// A cache that has not been thawed since it was lulled. It is not given again.
    pub fn take_drowsy_cache(&self) -> Option<Ptr<Cache>> {
        self.caches.drowsy().first().inspect(|&cache| self.caches.set(cache, Rest::Asleep))
    }

    pub fn has_drowsy_caches(&self) -> bool {
        !self.caches.drowsy().is_empty()
    }

    pub fn awake_caches(&self) -> usize {
        self.caches.awake().iter().count()
    }
}
