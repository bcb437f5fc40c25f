//! The descriptor of a run of units.

use super::PoolId;
use crate::base::raw::{Addr, Links, Opaque, Ptr, role};
use crate::base::sync::{AtomicU8, AtomicU64, Cell, Ordering::Relaxed};
use crate::engine::class::Class;

/// The most grains that a slab has.
pub(crate) const SLAB_GRAINS: usize = 1024;

/// What a heap uses a span for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Kind {
    /// Nothing: it is free, retired, or on its way between layers.
    Unused,
    /// A slab of blocks of one class.
    Slab(Class),
    /// A slab of blocks of any tiny class, for young arenas.
    Mixed,
    /// One block in a segment.
    Large,
    /// One huge block. It carries no tag, since it may be a mapping of its own.
    Huge,
}

/// What the page layer knows of a span's memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    /// It is not a free span of a segment.
    InUse,
    /// It may have been written, and waits to be purged.
    Dirty,
    /// It is zero, and is the rest of a huge page that has been begun.
    Fresh,
    /// It is zero, and not resident.
    Clean,
    /// It holds anything, and is as purged as it can be.
    Stale,
}

/// How long a slab's free blocks, or an idle mapping, have waited to be purged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Age {
    NotWaiting,
    Young,
    Old,
}

/// A span's descriptor, kept apart from the memory that it describes.
///
/// While a heap has the span, the lock of shard `shard` guards its cells; otherwise its pool's lock
/// does. `state` and `indexed` always belong to the pool's lock. `base` and `kind` do not change
/// while a small block of the span is live, so that block's holder may read them with no lock.
#[repr(C, align(64))]
pub(crate) struct Span {
    pub base: Cell<Addr>,
    pub len: Cell<usize>,
    /// Leads to the owning heap.
    pub owner: Opaque,
    /// The other side of a loan; see `heap::loan`.
    pub partner: Cell<Option<Ptr<Span>>>,
    /// A bit for each unit of a slab that has been purged since it was last handed out.
    pub purged: Cell<u64>,
    /// Whether it is a mapping of its own, and not part of a segment.
    pub is_mapping: Cell<bool>,
    /// In a retained mapping, whether it is known to be zero.
    pub is_zero: Cell<bool>,
    pub grains: Cell<u16>,
    /// The number of bits set in `free`.
    pub free_grains: Cell<u16>,
    /// Grains from this one on have never been handed out and are zero.
    pub untouched: Cell<u16>,
    pub kind: Cell<Kind>,
    /// Changes only under the locks of both the old and the new shard.
    pub shard: AtomicU8,
    pub state: Cell<State>,
    pub is_guest: Cell<bool>,
    /// Whether it is in its heap's `tagged` list rather than the `untagged` one.
    pub is_tagged: Cell<bool>,
    /// Whether it is a slab from a dead arena, and its new owner has not allocated from it.
    pub is_inherited: Cell<bool>,
    pub age: Cell<Age>,
    /// Where both the memory and this descriptor come from, and go back to. It means nothing in a guest.
    pub pool: PoolId,

    pub owned: Links<Span>,
    pub listed: Links<Span>,
    pub queued: Links<Span>,
    pub indexed: Links<Span>,

    /// A bit for each free grain of a slab. Written under the lock, and atomic only because a
    /// block's holder reads that block's bit without it.
    pub free: [AtomicU64; SLAB_GRAINS / 64],
}

role!(
    /// The spans of one heap.
    Owned: Span.owned
);
role!(
    /// Spans with room, by size or by class.
    Listed: Span.listed
);
role!(
    /// Slabs that wait to be purged.
    Queued: Span.queued
);
role!(
    /// Huge blocks by address.
    Indexed: Span.indexed
);

impl Span {
    pub const fn new(base: Addr, len: usize) -> Span {
        Span {
            base: Cell::new(base),
            len: Cell::new(len),
            owner: Opaque::new(),
            partner: Cell::new(None),
            purged: Cell::new(0),
            is_mapping: Cell::new(false),
            is_zero: Cell::new(false),
            grains: Cell::new(0),
            free_grains: Cell::new(0),
            untouched: Cell::new(0),
            kind: Cell::new(Kind::Unused),
            shard: AtomicU8::new(0),
            state: Cell::new(State::InUse),
            is_guest: Cell::new(false),
            is_tagged: Cell::new(false),
            is_inherited: Cell::new(false),
            age: Cell::new(Age::NotWaiting),
            pool: PoolId::FIRST,
            owned: Links::new(),
            listed: Links::new(),
            queued: Links::new(),
            indexed: Links::new(),
            free: [const { AtomicU64::new(0) }; SLAB_GRAINS / 64],
        }
    }

    #[inline]
    pub fn end(&self) -> Addr {
        self.base.get() + self.len.get()
    }

    /// Word `index` of the free bitmap.
    #[inline(always)]
    pub fn word(&self, index: usize) -> u64 {
        self.free[index % self.free.len()].load(Relaxed)
    }

    #[inline(always)]
    pub fn set_word(&self, index: usize, bits: u64) {
        self.free[index % self.free.len()].store(bits, Relaxed);
    }
}
