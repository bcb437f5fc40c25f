//! Free blocks that one thread at a time can take and return with no lock.
//!
//! A cache serves one arena, and refills from that arena's heap on one shard: its *home*.

mod bin;
mod charge;
mod idle;
mod life;
mod outbox;
mod reach;
mod recycle;
mod sizing;
mod transfer;

pub(crate) use bin::{Bin, Vacancy};
#[cfg(feature = "malloc")]
pub(crate) use charge::TABLED_COUNT;
use idle::Activity;
pub(crate) use life::{CacheOwner, Claim};

use crate::base::os::ThreadId;
use crate::base::raw::{Addr, Links, Ptr, role};
use crate::base::sync::{AtomicUsize, Cell, Ordering::Relaxed, global};
use crate::engine::class::{Class, Classes};
use crate::engine::heap::{Account, Heap, ShardId, Site};
use crate::engine::page::Tag;

/// Blocks up to this size find their bin through a table.
pub(crate) const TABLED_MAX: usize = 1024;

/// By the offset of a block's last byte over 8: the offset of its bin over 8.
pub(crate) struct BinTable([u8; TABLED_MAX / 8]);

impl BinTable {
    pub const fn new() -> BinTable {
        let mut offsets = [0; TABLED_MAX / 8];
        let mut index = 0;
        while index < offsets.len() {
            let offset = Class::of(index * 8).index() * (size_of::<Bin>() / 8);
            assert!(offset <= u8::MAX as usize);
            offsets[index] = offset as u8;
            index += 1;
        }
        BinTable(offsets)
    }

    /// The bin of blocks whose last byte is at offset `last`, which is below [`TABLED_MAX`].
    #[inline(always)]
    pub fn bin<'a>(&self, cache: &'a Cache, last: usize) -> &'a Bin {
        let offset = usize::from(self.0[last / 8]) * 8;
        // SAFETY: the table holds offsets of bins.
        unsafe { &*cache.bins.as_ptr().byte_add(offset) }
    }
}

/// Whether the owner may use the bins. Each state includes those before it, but for the first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Open,
    /// Pops and pushes fail until the owner next locks the cache's home.
    Frozen,
    /// The owner drains it, if it gets there before the thief.
    Evicted,
    /// The owner has drained it and left it evicted, because its arena is over a limit.
    OverLimit,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// It stays with one thread, and serves the root.
    Thread,
    /// It stays with its arena, and serves the threads inside in turn.
    Arena,
    /// It stays with one thread, and collects what that frees of an arena which it is not in.
    Outbox,
}

/// The lock of its home guards the cells, but for those that are the owner's.
#[repr(C, align(64))]
pub(crate) struct Cache {
    bins: [Bin; Class::COUNT],
    /// It does not change while the cache has an owner, who reads it with no lock.
    tag: Cell<Tag>,
    /// What an outbox takes. A merge withdraws it.
    outbox_tag: AtomicTag,
    /// The owner's: the bytes of blocks above [`TABLED_MAX`] that it may pop; see [`charge`].
    allowance: Cell<usize>,
    /// The other bytes of such blocks that it holds.
    exempt: Cell<usize>,
    /// What has been charged since the small bins were last reviewed.
    unreviewed: Cell<usize>,
    /// The bin to thin out next.
    hand: Cell<u8>,
    heap: Cell<Option<Ptr<Heap>>>,
    pub home: ShardId,
    pub role: Cell<Role>,
    /// Where its arena, or its last one, was made.
    site: Cell<Site>,
    /// The owner's: how often in a row a thread of another shard has needed its home.
    pub strange_visits: Cell<u8>,
    /// The [`CacheOwner`] that has it. It is set under the lock, and cleared without.
    owner: AtomicUsize,
    /// Bytes that have left the bins for another shard. It changes only under some shard's lock.
    pub in_transit: AtomicUsize,
    state: Cell<State>,
    /// The classes whose bins have a stack.
    stacked: Cell<Classes>,
    /// Those whose bins have been refilled since they were last full.
    emptied: Cell<Classes>,
    /// How many more frees go straight to their slabs if their bins have no room yet. A new thread
    /// starts by freeing what it was handed, which shares cache lines with what others were handed.
    direct_frees: Cell<u8>,
    /// The bytes that the bins of spans have room for.
    span_room: Cell<usize>,
    /// The same for the bins of small blocks.
    slab_room: Cell<u32>,
    /// What its shard has counted for this cache.
    counted: Cell<u32>,
    activity: Cell<Activity>,
    /// The thread whose root cache or outbox this is, in case it ends without its exit hook.
    pub thread: Cell<Option<ThreadId>>,
    links: Links<Cache>,
    activity_links: Links<Cache>,
}

role!(
    /// The caches of one heap, or a shard's spare ones.
    InHeap: Cache.links
);

role!(ByActivity: Cache.activity_links);

/// Its value orders nothing.
struct AtomicTag(core::sync::atomic::AtomicUsize);

impl AtomicTag {
    const fn new(tag: Tag) -> AtomicTag {
        AtomicTag(core::sync::atomic::AtomicUsize::new(tag.bits()))
    }

    #[inline(always)]
    fn get(&self) -> Tag {
        Tag::from_bits(self.0.load(Relaxed))
    }

    fn set(&self, tag: Tag) {
        self.0.store(tag.bits(), Relaxed);
    }
}

#[repr(transparent)]
pub(crate) struct Shared(Cache);

// SAFETY: with no heap and no stacks, nothing of it is written but the atomic `top` of a bin, and
// whatever that holds, a pop fails. No bin has room, so nothing is pushed.
unsafe impl Sync for Shared {}

global! {
    pub(crate) static NONE: Shared = Shared(Cache::new(ShardId::FIRST));
}

impl Cache {
    const fn new(home: ShardId) -> Cache {
        Cache {
            bins: [const { Bin::new() }; Class::COUNT],
            tag: Cell::new(Tag::NEVER),
            outbox_tag: AtomicTag::new(Tag::NEVER),
            allowance: Cell::new(0),
            exempt: Cell::new(0),
            unreviewed: Cell::new(0),
            hand: Cell::new(0),
            heap: Cell::new(None),
            home,
            role: Cell::new(Role::Thread),
            site: Cell::new(Site::THREADS),
            strange_visits: Cell::new(0),
            owner: AtomicUsize::new(0),
            in_transit: AtomicUsize::new(0),
            state: Cell::new(State::Open),
            stacked: Cell::new(Classes::NONE),
            emptied: Cell::new(Classes::NONE),
            direct_frees: Cell::new(0),
            span_room: Cell::new(0),
            slab_room: Cell::new(0),
            counted: Cell::new(0),
            activity: Cell::new(Activity::Unlisted),
            thread: Cell::new(None),
            links: Links::new(),
            activity_links: Links::new(),
        }
    }

    crate::base::sync::const_unless_loom! {
        /// A cache on which every fast path fails, so that they need no check for having none.
        pub fn none() -> Ptr<Cache> {
            Ptr::from_static(&NONE.0)
        }
    }

    #[inline(always)]
    pub fn tag(&self) -> Tag {
        self.tag.get()
    }

    #[inline(always)]
    fn is_frozen(&self) -> bool {
        self.state.get() != State::Open
    }

    /// The arena's account, unless this is spare or an outbox whose arena has gone. Its home is locked.
    pub fn account(&self) -> Option<Ptr<Account>> {
        self.heap.get()?.account()
    }

    #[inline(always)]
    pub fn bin(&self, class: Class) -> &Bin {
        // SAFETY: there is a bin for every class.
        unsafe { self.bins.get_unchecked(class.index()) }
    }

    /// The number of blocks held of each class. The caller holds the lock of its home.
    #[inline]
    pub fn lengths(&self) -> impl Iterator<Item = (Class, usize)> {
        self.stacked.get().map(|class| (class, self.bin(class).len()))
    }
}

/// Blocks on their way out of a bin.
struct Batch {
    blocks: [core::mem::MaybeUninit<Addr>; sizing::MOST_BATCH],
}

impl Batch {
    #[inline(always)]
    fn new() -> Batch {
        Batch { blocks: [core::mem::MaybeUninit::uninit(); sizing::MOST_BATCH] }
    }

    /// Takes as many of the first `blocks` as fit.
    #[inline]
    fn copy(&mut self, blocks: &[Addr]) -> &mut [Addr] {
        let blocks = &blocks[..blocks.len().min(sizing::MOST_BATCH)];
        let copy = self.blocks[..blocks.len()].as_mut_ptr().cast::<Addr>();
        // SAFETY: `copy` has as many slots as `blocks`, and all are written.
        unsafe {
            copy.copy_from_nonoverlapping(blocks.as_ptr(), blocks.len());
            core::slice::from_raw_parts_mut(copy, blocks.len())
        }
    }
}
