//! Batching the frees of blocks whose arena is not current.
//!
//! An *outbox* is listed with its arena's other caches, so figures, limits, purges and a release all
//! reach it. Unlike a binding it does not keep the arena alive: a merge passes it on, closed to any more
//! blocks. Nothing is ever popped from it, so a thief needs no fence.

use super::{Activity, Batch, Cache, Role};
use crate::base::os::ThreadId;
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::{Class, Route};
use crate::engine::heap::{self, Heap, Locked};
use crate::engine::page::Tag;

impl Cache {
    /// An outbox for the arena of a block, at home where the block is.
    ///
    /// # Safety
    /// `block` is a live block of `class`.
    pub unsafe fn open_outbox(block: Addr, class: Class, thread: Option<ThreadId>) -> Option<Ptr<Cache>> {
        // SAFETY: the caller's promise.
        let (mut shard, heap) = unsafe { heap::lock_heap_of(block, Route::Cached(class)) };
        shard.open_cache_of(heap, Role::Outbox).inspect(|outbox| outbox.thread.set(thread))
    }

    #[inline(always)]
    pub fn outbox_tag(&self) -> Tag {
        self.outbox_tag.get()
    }

    /// Moves the blocks of an outbox of the same heap, its arena's only one, into this thawed cache, which has
    /// no owner. The caller holds the tree's part for their home.
    pub(super) fn take_over(&self, home: &mut Locked, outbox: &Cache) {
        outbox.freeze(home);
        let mut batch = Batch::new();
        for class in outbox.stacked.get() {
            let (from, to) = (outbox.bin(class), self.bin(class));
            while from.len() > 0 {
                // SAFETY: nothing is popped from an outbox.
                let blocks = batch.copy(unsafe { from.blocks() });
                from.note_taken(blocks.len());
                self.make_room(home, class, to.len_at_rest() + blocks.len());
                let kept = blocks.iter().rev().take_while(|&&block| self.push(class, block)).count();
                let rest = blocks.len() - kept;
                // SAFETY: the blocks were freed, and are in no bin.
                let strays = unsafe { home.give_own(class, &mut blocks[..rest]) };
                debug_assert!(strays.is_none());
            }
        }
    }

    #[inline]
    pub fn is_outbox(&self) -> bool {
        self.role.get() == Role::Outbox
    }
}

impl Heap {
    pub fn outboxes(&self) -> impl Iterator<Item = Ptr<Cache>> {
        self.caches().iter().filter(|cache| cache.is_outbox())
    }

    /// Its other caches.
    pub fn own_caches(&self) -> impl Iterator<Item = Ptr<Cache>> {
        self.caches().iter().filter(|cache| !cache.is_outbox())
    }
}

impl Locked {
    /// Closes the outboxes of a dead arena's heap, and lists them with the heap that has its blocks now.
    /// A free that has just missed this may still add one of those. With no blocks there is no such heap.
    pub fn pass_outboxes(&mut self, heap: Ptr<Heap>, heir: Option<Ptr<Heap>>) {
        for outbox in heap.outboxes() {
            outbox.outbox_tag.set(Tag::NEVER);
            outbox.heap.set(heir);
            if heir != Some(heap) {
                heap.caches().remove(outbox);
                match heir {
                    Some(heir) => heir.caches().push_back(outbox),
                    None => self.caches.set(outbox, Activity::Unlisted),
                }
            }
        }
    }
}
