//! The slabs and spans that an arena owns.
//!
//! An arena has an [`Account`], and a [`Heap`] on each [shard](Locked) where it has allocated. A
//! shard's lock guards all the heaps on it and all their spans, so a free finds its lock from the
//! span alone, even while the span is passing to another arena.

mod account;
mod contention;
mod credit;
mod float;
mod give;
mod large;
mod loan;
mod merge;
pub(crate) mod meta;
mod purge;
#[cfg(feature = "debug-tracking")]
mod quarantine;
mod retired;
mod shard;
mod survey;
mod survivors;
mod take;
mod verify;

pub(crate) use account::{Account, DEFAULT_PAGE_SIZE, Holdings, Limits, Shortfall, Site};
pub(crate) use give::{give_all, give_one, lock_heap_of, lock_owner};
pub(crate) use large::{Block, Fill, give_uncached, resize, take_huge};
pub(crate) use loan::is_guests_block;
#[cfg(feature = "debug-tracking")]
pub(crate) use quarantine::Quarantined;
pub(crate) use shard::{AllShards, CacheLists, Locked, ShardId, ShardSet};
pub(crate) use survey::survey;
pub(crate) use survivors::Sifted;

use crate::base::raw::{AtomicLink, List, Opaque, Ptr};
use crate::base::sync::{Cell, Ordering};
use crate::engine::class::Class;
use crate::engine::page::{Kind, Listed, Owned, Span, Tag, UNIT};

/// What a span points at to find its heap. When two heaps unite, the one with more spans keeps
/// its `HeapRef`, so a long chain of merges does not visit every span at every step.
pub(crate) struct HeapRef {
    heap: Cell<Ptr<Heap>>,
}

impl Span {
    /// `None` in the allocator's own heaps.
    #[inline(always)]
    fn heap_ref(&self) -> &Cell<Option<Ptr<HeapRef>>> {
        // SAFETY: this is the only use of the field.
        unsafe { self.owner.as_link() }
    }
}

/// One arena's memory on one shard, whose lock guards the cells.
///
/// `out_bytes + credit - exempt_bytes` is what this heap has charged to its account.
pub(crate) struct Heap {
    /// `None` in the heap for the allocator's own records, and so is `heap_ref`.
    account: Cell<Option<Ptr<Account>>>,
    heap_ref: Cell<Option<Ptr<HeapRef>>>,
    pub shard: ShardId,
    /// The account's next heap.
    next: AtomicLink<Heap>,
    /// Blocks that are with the program or in a cache.
    pub out_bytes: Cell<usize>,
    pub out_blocks: Cell<usize>,
    /// Those of them that are out of the lists while they are resized.
    moving_bytes: Cell<usize>,
    moving_blocks: Cell<usize>,
    /// Bytes of spans, less what is lent and plus what is borrowed.
    pub reserved: Cell<usize>,
    credit: Cell<usize>,
    exempt_bytes: Cell<usize>,
    /// Charged past peaks and limits for blocks that are on their way back. It must not become credit.
    owed: Cell<usize>,
    /// The caches that refill from this heap.
    pub cache_list: Opaque,
    /// Spans whose units carry this arena's tag, and the rest.
    tagged: List<Owned>,
    untagged: List<Owned>,
    span_count: Cell<usize>,
    tagged_count: Cell<usize>,
    inherited_count: Cell<usize>,
    /// The heap from which a slab was last sought; see `take`.
    victim: Cell<Option<Ptr<Heap>>>,
    /// Slabs with a free grain that are not lent: by class, and then the mixed ones.
    partial: [List<Listed>; Class::SMALL_COUNT + 1],
    /// How much of each class has been taken; see `take`.
    growth: [Cell<u8>; Class::SMALL_COUNT],
    has_left_nursery: Cell<bool>,
}

fn add(cell: &Cell<usize>, amount: usize) {
    cell.set(cell.get() + amount);
}

fn sub(cell: &Cell<usize>, amount: usize) {
    cell.set(cell.get() - amount);
}

impl Heap {
    const fn new(account: Option<Ptr<Account>>, shard: ShardId) -> Heap {
        Heap {
            account: Cell::new(account),
            heap_ref: Cell::new(None),
            shard,
            next: AtomicLink::none(),
            out_bytes: Cell::new(0),
            out_blocks: Cell::new(0),
            moving_bytes: Cell::new(0),
            moving_blocks: Cell::new(0),
            reserved: Cell::new(0),
            credit: Cell::new(0),
            exempt_bytes: Cell::new(0),
            owed: Cell::new(0),
            cache_list: Opaque::new(),
            tagged: List::new(),
            untagged: List::new(),
            span_count: Cell::new(0),
            tagged_count: Cell::new(0),
            inherited_count: Cell::new(0),
            victim: Cell::new(None),
            has_left_nursery: Cell::new(false),
            partial: [const { List::new() }; Class::SMALL_COUNT + 1],
            growth: [const { Cell::new(0) }; Class::SMALL_COUNT],
        }
    }

    #[inline]
    pub fn tag(&self) -> Tag {
        self.account.get().map_or(Tag::UNKNOWN, Ptr::<Account>::tag)
    }

    #[inline]
    pub fn account(&self) -> Option<Ptr<Account>> {
        self.account.get()
    }

    pub fn spans(&self) -> impl Iterator<Item = Ptr<Span>> {
        self.tagged.iter().chain(self.untagged.iter())
    }

    #[inline]
    fn partial(&self, kind: Kind) -> &List<Listed> {
        &self.partial[if let Kind::Slab(class) = kind { class.index() } else { Class::SMALL_COUNT }]
    }

    /// Becomes the owner of a span that has none. The caller sees to the byte counts.
    fn attach(&self, span: Ptr<Span>, shard: ShardId) {
        span.heap_ref().set(self.heap_ref.get());
        span.shard.store(shard.0, Ordering::Release);
        self.untagged.push_back(span);
        add(&self.span_count, 1);
    }

    /// Undoes [`Self::attach`], and takes the span out of every list of this heap.
    fn detach(&self, span: Ptr<Span>) {
        if span.is_tagged.replace(false) {
            span.write_tag(tagged_len(span), Tag::UNKNOWN);
            self.tagged.remove(span);
            sub(&self.tagged_count, 1);
        } else {
            self.untagged.remove(span);
        }
        self.partial(span.kind.get()).remove(span);
        self.set_inherited(span, false);
        span.heap_ref().set(None);
        sub(&self.span_count, 1);
    }

    /// Lets frees of the span's blocks take the fast path, unless the tags are a guest's to write.
    #[inline]
    fn ensure_tagged(&self, span: Ptr<Span>) {
        if !span.is_tagged.get() && (span.is_guest.get() || span.partner.get().is_none()) {
            self.untagged.remove(span);
            self.tagged.push_back(span);
            add(&self.tagged_count, 1);
            span.is_tagged.set(true);
            if span.is_guest.get() {
                loan::tag_as_guest(span, self.tag());
            } else {
                span.write_tag(tagged_len(span), self.tag());
            }
        }
    }

    fn untag(&self, span: Ptr<Span>) {
        if span.is_tagged.replace(false) {
            span.write_tag(tagged_len(span), Tag::UNKNOWN);
            self.tagged.remove(span);
            sub(&self.tagged_count, 1);
            self.untagged.push_back(span);
        }
    }

    #[inline]
    fn set_inherited(&self, span: Ptr<Span>, inherited: bool) {
        match (span.is_inherited.replace(inherited), inherited) {
            (false, true) => add(&self.inherited_count, 1),
            (true, false) => sub(&self.inherited_count, 1),
            _ => {}
        }
    }
}

/// How much of a span carries tags: all that a free can point at.
#[inline]
fn tagged_len(span: Ptr<Span>) -> usize {
    match span.kind.get() {
        Kind::Slab(_) | Kind::Mixed => span.len.get(),
        Kind::Large => UNIT,
        Kind::Huge | Kind::Unused => 0,
    }
}
