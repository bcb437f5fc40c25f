//! Choosing the arenas that a thread's outboxes serve.

use core::cell::Cell;

use super::Thread;
use crate::base::raw::{Addr, Ptr};
use crate::engine::cache::{Cache, TABLED_MAX};
use crate::engine::class::Class;
use crate::engine::hooks;
use crate::engine::page::{Segment, Tag};
use crate::engine::tree::Parts;

const COUNT: usize = 4;
/// Opening an outbox costs about as much as this many frees with none.
const WORTH_OPENING: u8 = 8;

pub(super) struct Outboxes {
    /// The latest first. [`Cache::none`] stands for none.
    caches: [Cell<Ptr<Cache>>; COUNT],
    /// The tags of the latest blocks that had no cache, and how many have had each.
    missed: [Cell<(Tag, u8)>; COUNT],
}

fn close(place: &Cell<Ptr<Cache>>) {
    let cache = place.replace(Cache::none());
    if cache != Cache::none() {
        // SAFETY: only this thread had it.
        unsafe { Parts::of(cache.home).retire(cache) };
    }
}

/// Moves the item at `index` to the front.
fn put_first<T>(items: &[Cell<T>], index: usize) {
    (0..index).rev().for_each(|at| items[at].swap(&items[at + 1]));
}

impl Outboxes {
    crate::base::sync::const_unless_loom! {
        pub fn new() -> Outboxes {
            let none = Cache::none();
            let caches = [Cell::new(none), Cell::new(none), Cell::new(none), Cell::new(none)];
            Outboxes { caches, missed: [const { Cell::new((Tag::NEVER, 0)) }; COUNT] }
        }
    }

    pub fn close(&self) {
        self.caches.iter().for_each(close);
    }

    /// Whether an outbox for `tag` is now worth opening.
    fn note_miss(&self, tag: Tag) -> bool {
        let index = self.missed.iter().position(|entry| entry.get().0 == tag);
        let count = index.map_or(0, |index| self.missed[index].get().1) + 1;
        put_first(&self.missed, index.unwrap_or(COUNT - 1));
        self.missed[0].set((tag, count % WORTH_OPENING));
        count == WORTH_OPENING
    }
}

impl Thread {
    /// The outbox that is tried first. Blocks above [`TABLED_MAX`] never go to one.
    #[inline(always)]
    pub fn outbox(&self) -> Ptr<Cache> {
        self.outboxes.caches[0].get()
    }

    #[inline(always)]
    pub fn outbox_with(&self, tag: Tag) -> Option<Ptr<Cache>> {
        self.outboxes.caches.iter().map(Cell::get).find(|cache| cache.outbox_tag() == tag)
    }

    /// The outbox for a block of an arena that this thread has no other cache for, if it should use one.
    ///
    /// # Safety
    /// `block` is a live block of `class`.
    #[inline]
    pub unsafe fn outbox_for(&self, block: Addr, class: Class) -> Option<Ptr<Cache>> {
        // SAFETY: the caller's promise.
        let (tag, caches) = (unsafe { Segment::around(block) }.tag(block), &self.outboxes.caches);
        if hooks::IS_TRACKING || class.size() > TABLED_MAX || !tag.is_owners() {
            return None;
        }
        if let Some(index) = caches.iter().position(|cache| cache.get().outbox_tag() == tag) {
            put_first(caches, index);
            return Some(self.outbox());
        }
        // After its exit hook a thread has no root cache. If it gets no hook, a sweep finds both.
        if self.outboxes.note_miss(tag)
            && !self.meter.is_on()
            && let Some(root) = self.root_cache()
        {
            let index = caches.iter().position(|cache| cache.get().outbox_tag() == Tag::NEVER).unwrap_or(COUNT - 1);
            close(&caches[index]);
            // SAFETY: the caller's promise.
            caches[index].set(unsafe { Cache::open_outbox(block, class, root.thread.get()) }.unwrap_or(Cache::none()));
            put_first(caches, index);
        }
        None
    }
}
