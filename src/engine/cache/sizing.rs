//! How many blocks a bin holds, and how many a refill takes.
//!
//! Both start small and grow with use, so that an idle thread or a small arena holds little.

use super::bin::PAD;
use super::{Cache, TABLED_MAX};
use crate::base::raw::Addr;
use crate::engine::class::Class;
use crate::engine::heap::Locked;

/// The slots of a stack at each of its sizes. With the pad, each is a power of two.
const STACKS: [usize; 6] = [16 - PAD, 64 - PAD, 256 - PAD, 512 - PAD, 1024 - PAD, 4096 - PAD];
const MOST_ROOM: usize = STACKS[STACKS.len() - 1];
/// The most blocks that move between a bin and the heaps at once.
pub(super) const MOST_BATCH: usize = 512;
/// The bins of spans stop growing once they have room for this many bytes together.
const MOST_SPAN_ROOM: usize = 8 << 20;
/// A little under a power of two, so that the classes which are one need no larger stack for a few last blocks.
const BIN_BYTES: usize = 126 << 10;
const FIRST_BATCH_BYTES: usize = 128;
pub(super) const BATCH_BYTES: usize = 16 << 10;

fn most_room(class: Class) -> usize {
    if class.is_small() { class.divisor().divide(BIN_BYTES).clamp(12, MOST_ROOM) } else { 4 }
}

/// Beyond this, a bin has to show that it would use what it keeps.
fn modest_room(class: Class) -> usize {
    if class.size() > TABLED_MAX { MOST_ROOM } else { class.divisor().divide(BATCH_BYTES).min(STACKS[2]) }
}

pub(super) fn first_batch(class: Class) -> usize {
    if class.size() > 512 { 1 } else { class.divisor().divide(FIRST_BATCH_BYTES).max(2) }
}

pub(super) fn next_batch(class: Class, batch: usize) -> usize {
    (batch + batch.div_ceil(2)).min(class.divisor().divide(BATCH_BYTES)).clamp(1, STACKS[2])
}

pub(super) fn stack_class(slots: usize) -> Class {
    Class::of((slots + PAD) * size_of::<Addr>() - 1)
}

impl Cache {
    /// Gives a bin room for `wanted` blocks, or as near as its bounds and memory allow, and tells how near.
    #[inline]
    pub(super) fn make_room(&self, shard: &mut Locked, class: Class, wanted: usize) -> usize {
        if self.bin(class).room() < wanted {
            self.grow(shard, class, wanted);
        }
        self.bin(class).room()
    }

    /// Gives a full bin more room if it is small, or if it has also run empty since it was last full.
    /// So a thread that only frees keeps little, and one that builds and drops in turns keeps enough.
    pub(super) fn make_room_for_a_free(&self, shard: &mut Locked, class: Class, has_run_empty: bool) -> usize {
        let wanted = self.bin(class).len() + 1;
        self.make_room(shard, class, if has_run_empty { wanted } else { wanted.min(modest_room(class)) })
    }

    /// Thaws a bin. One of spans gives up its empty room, so that other classes can have it.
    #[inline]
    pub(super) fn thaw_bin(&self, class: Class) {
        let bin = self.bin(class);
        let spare = if class.is_small() { 0 } else { bin.room() - bin.len() };
        self.span_room.set(self.span_room.get() - spare * class.size());
        bin.thaw(spare);
    }

    /// Leaves an empty, thawed bin of small blocks with its stack, but no room.
    pub(super) fn give_up_room(&self, class: Class) {
        let bin = self.bin(class);
        debug_assert_eq!(bin.len(), 0);
        self.slab_room.set(self.slab_room.get() - (bin.room() * class.size()) as u32);
        bin.thaw(bin.room());
    }

    /// Frees the stacks of the empty bins, any of which may keep a segment from shrinking. For the owner only.
    pub fn free_stacks(&self) {
        let (mut shard, _) = self.lock_home();
        for class in self.stacked.get().filter(|&class| !self.is_frozen() && self.bin(class).len() == 0) {
            let bin = self.bin(class);
            if class.is_small() {
                self.give_up_room(class)
            } else {
                self.thaw_bin(class)
            }
            // SAFETY: the stack came from this shard, and the bin forgets it.
            bin.stack()
                .into_iter()
                .for_each(|stack| unsafe { shard.give_meta(stack_class(bin.slots.get().into()), stack) });
            bin.reset();
            self.stacked.set(self.stacked.get().without(class));
        }
        shard.caches.recount(self);
    }

    fn grow(&self, shard: &mut Locked, class: Class, wanted: usize) {
        let bin = self.bin(class);
        let (old_room, old_slots) = (bin.room(), usize::from(bin.slots.get()));
        let slots = STACKS.into_iter().find(|&slots| slots >= wanted).unwrap_or(MOST_ROOM);
        // Room for a large block is dear, so it grows by one block at a time.
        let room = if class.size() <= TABLED_MAX { slots } else { wanted.min(slots) };
        let room = if wanted <= modest_room(class) { room.min(modest_room(class)) } else { room };
        let room = room.min(most_room(class));
        let gained = room.saturating_sub(old_room) * class.size();
        let cost = if class.is_small() { 0 } else { gained };
        if room <= old_room || (cost > 0 && self.span_room.get() + cost > MOST_SPAN_ROOM) {
            return;
        }
        let old_stack = bin.stack();
        let Some(stack) = old_stack.filter(|_| room <= old_slots).or_else(|| new_stack(shard, slots)) else {
            return;
        };
        // SAFETY: the stack has at least `room` slots above its pad, and all of it is initialised.
        unsafe { bin.rebase(stack + PAD * size_of::<Addr>(), room) };
        self.span_room.set(self.span_room.get() + cost);
        self.slab_room.set(self.slab_room.get() + (gained - cost) as u32);
        shard.caches.recount(self);
        match old_stack {
            Some(old) if old == stack => return,
            // SAFETY: the stack came from this shard, and its blocks have moved.
            Some(old) => unsafe { shard.give_meta(stack_class(old_slots), old) },
            None => self.stacked.set(self.stacked.get().with(class)),
        }
        bin.slots.set(slots as u16);
    }
}

fn new_stack(shard: &mut Locked, slots: usize) -> Option<Addr> {
    let stack = shard.take_meta(stack_class(slots))?;
    // SAFETY: the block is new, and this long.
    unsafe {
        stack.ptr::<Addr>().write_bytes(0, slots + PAD);
        // A prefetch of null would walk the page tables every time.
        stack.ptr::<[Addr; PAD]>().write([stack; PAD]);
    }
    Some(stack)
}
