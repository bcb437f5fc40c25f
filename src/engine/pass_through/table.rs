//! The records of blocks outside the root, by address.
//!
//! Each bucket is a digital search tree: the next bit of the hash picks a child. So the table
//! never has to grow, and an empty bucket shows with no lock that a block has no record.

use core::alloc::Layout;

use crate::base::raw::{Addr, AtomicLink, Links, List, Ptr, role};
use crate::base::sync::Cell;
use crate::engine::heap::{Account, Locked, ShardId};

const BUCKET_BITS: u32 = 12;

static BUCKETS: [AtomicLink<Record>; 1 << BUCKET_BITS] = [const { AtomicLink::none() }; 1 << BUCKET_BITS];

/// A block's address, inverted so that a leak checker does not take it for a pointer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key(usize);

impl Key {
    pub fn of(block: *mut u8) -> Key {
        Key(!block.addr())
    }

    pub fn block(self) -> Addr {
        Addr::new(!self.0)
    }

    /// No two keys have the same.
    fn hash(self) -> u64 {
        (self.0 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    fn bucket(self) -> &'static AtomicLink<Record> {
        &BUCKETS[(self.hash() >> (u64::BITS - BUCKET_BITS)) as usize]
    }

    /// If this is false of a live block, it stays so.
    pub fn may_have_record(self) -> bool {
        self.bucket().get().is_some()
    }
}

/// The records of one arena. A merge keeps the larger of two groups, so a long chain of merges does
/// not visit every record at every step.
pub(crate) struct Group {
    pub owner: Cell<Ptr<Account>>,
    pub records: List<Held>,
}

/// The table's lock guards the cells, here and in a [`Group`].
pub(crate) struct Record {
    pub key: Cell<Key>,
    pub layout: Cell<Layout>,
    pub group: Cell<Ptr<Group>>,
    children: [AtomicLink<Record>; 2],
    links: Links<Record>,
}

role!(Held: Record.links);

impl Record {
    pub fn new(key: Key, layout: Layout, group: Ptr<Group>) -> Record {
        Record {
            key: Cell::new(key),
            layout: Cell::new(layout),
            group: Cell::new(group),
            children: [const { AtomicLink::none() }; 2],
            links: Links::new(),
        }
    }

    pub fn owner(&self) -> Ptr<Account> {
        self.group.get().owner.get()
    }
}

/// The place of a link: a bucket, or one side of a record.
#[derive(Clone, Copy)]
enum Slot {
    Bucket(Key),
    Child(Ptr<Record>, usize),
}

impl Slot {
    fn link(&self) -> &AtomicLink<Record> {
        match self {
            Slot::Bucket(key) => key.bucket(),
            Slot::Child(parent, side) => &parent.children[*side],
        }
    }

    /// The slot that holds the record of `key`, or the empty one where it would go.
    fn of(key: Key) -> Slot {
        let (mut slot, mut bits) = (Slot::Bucket(key), key.hash() << BUCKET_BITS);
        while let Some(record) = slot.link().get().filter(|record| record.key.get() != key) {
            (slot, bits) = (Slot::Child(record, (bits >> 63) as usize), bits << 1);
        }
        slot
    }

    fn any_child(&self) -> Option<Slot> {
        let record = self.link().get()?;
        (0..2).map(|side| Slot::Child(record, side)).find(|child| child.link().get().is_some())
    }
}

/// The table, locked. It uses the first shard's lock, which `fork` and the limits already take.
pub(super) struct Table {
    _shard: Locked,
}

impl Table {
    pub fn lock() -> Table {
        Table { _shard: ShardId::FIRST.lock() }
    }

    pub fn find(&self, key: Key) -> Option<Ptr<Record>> {
        Slot::of(key).link().get()
    }

    pub fn insert(&self, record: Ptr<Record>) {
        Slot::of(record.key.get()).link().set(Some(record));
    }

    /// Any leaf below the record takes its place.
    pub fn remove(&self, record: Ptr<Record>) {
        let slot = Slot::of(record.key.get());
        let leaf = core::iter::successors(slot.any_child(), Slot::any_child).last().and_then(|last| {
            let leaf = last.link().get()?;
            last.link().set(None);
            for (to, from) in leaf.children.iter().zip(&record.children) {
                to.set(from.get());
                from.set(None);
            }
            Some(leaf)
        });
        slot.link().set(leaf);
    }
}
