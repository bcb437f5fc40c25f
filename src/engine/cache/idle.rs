//! Finding the caches that nobody is using.
//!
//! Each purge freezes the caches that are active. An owner that is at work soon thaws its cache, so
//! those still frozen at the next purge are idle, and are drained.
//!
//! The fast paths count nothing, so a cache is in the backlog with all its room until it is drained.

use super::{ByActivity, Cache};
use crate::base::raw::{List, Ptr};
use crate::engine::heap::{CacheLists, Locked};

/// Which of its home's lists a cache is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Activity {
    /// None: it is spare, or has been drained and is still frozen.
    Unlisted,
    Active,
    Idle,
}

impl CacheLists {
    fn active(&self) -> &List<ByActivity> {
        // SAFETY: this is the only use of the field.
        unsafe { self.active.as_list() }
    }

    fn idle(&self) -> &List<ByActivity> {
        // SAFETY: this is the only use of the field.
        unsafe { self.idle.as_list() }
    }

    fn list(&self, activity: Activity) -> Option<&List<ByActivity>> {
        match activity {
            Activity::Unlisted => None,
            Activity::Active => Some(self.active()),
            Activity::Idle => Some(self.idle()),
        }
    }

    #[inline]
    pub(super) fn set(&self, cache: Ptr<Cache>, activity: Activity) {
        self.list(cache.activity.replace(activity)).inspect(|list| list.remove(cache));
        self.list(activity).inspect(|list| list.push_back(cache));
        self.recount(&cache);
    }

    /// Follows a change in the room or the activity of a cache.
    #[inline]
    pub(super) fn recount(&self, cache: &Cache) {
        let room = match cache.activity.get() {
            Activity::Unlisted => 0,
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
    /// Freezes up to `most` caches that are active. The caller holds the tree's part for this shard.
    pub fn freeze_active_caches(&self, most: usize) {
        for cache in self.caches.active().iter().take(most) {
            cache.freeze(self);
            self.caches.set(cache, Activity::Idle);
        }
    }

    /// A cache that has not been thawed since it was frozen. It is not given again.
    pub fn take_idle_cache(&self) -> Option<Ptr<Cache>> {
        self.caches.idle().first().inspect(|&cache| self.caches.set(cache, Activity::Unlisted))
    }

    pub fn has_idle_caches(&self) -> bool {
        !self.caches.idle().is_empty()
    }

    pub fn active_caches(&self) -> usize {
        self.caches.active().iter().count()
    }
}
