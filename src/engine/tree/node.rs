//! An arena's record.

use core::alloc::Layout;

use super::branch::Branch;
use super::budget::Budget;
use super::{Bounds, Part};
use crate::base::raw::{Addr, AtomicLink, Links, Ptr, role};
use crate::base::sync::{AtomicU64, Cell, Ordering::Relaxed, global};
use crate::engine::cache::Cache;
use crate::engine::heap::{Account, DEFAULT_PAGE_SIZE, ShardId, ShardSet, Site, meta};

/// Arenas nearer to the root than this always keep a total for their subtree.
const GAUGED_DEPTH: usize = 16;
/// Every record has room for a name of this length, so that it can be recycled for one.
const SHORT_NAME: usize = 64;

/// The parts of [`Node::state`].
pub(super) mod state {
    /// A thread is inside, and has the primary cache.
    pub const PRIMARY: u64 = 1;
    /// A release, or the closing of its caches, is under way, and has set [`PRIMARY`] too.
    pub const CLOSED: u64 = 2;
    pub const SHUT: u64 = CLOSED | PRIMARY;
    /// One more thread is inside.
    pub const EXTRA: u64 = 4;
    /// One handle, or one child.
    pub const HANDLE: u64 = 1 << 32;
    /// A count that gets this far has been leaked into, and must not wrap.
    pub const OVERFLOW: u64 = 1 << 63 | 1 << 31;

    pub const fn is_dead(state: u64) -> bool {
        state == 0 || state == SHUT
    }
}

/// Its home's part of the tree lock guards the links and cells. Those that describe the arena do not change
/// while it lives.
#[repr(C, align(64))]
pub(crate) struct Node {
    /// First, so that a node and its account have one address.
    pub account: Account,
    /// What keeps the node alive; see [`state`]. The root counts nothing.
    pub(super) state: AtomicU64,
    /// The cache of the first thread inside, which finds it with no lock.
    pub(super) primary: AtomicLink<Cache>,
    /// That cache, in a recycled arena until it is first needed.
    pub(super) warm: AtomicLink<Cache>,
    pub budget: Budget,
    /// The second in which its hard limit last wrote to stderr.
    pub warned_at: core::sync::atomic::AtomicUsize,
    pub depth: Cell<usize>,
    #[cfg(feature = "debug-tracking")]
    pub(super) shadow: Account,
    /// The shard that it was made on, and where among the arenas made there.
    pub(super) home: ShardId,
    pub(super) serial: Cell<u64>,
    /// How often its blocks have been released.
    pub releases: Cell<u64>,
    /// The number of the latest [total](super::total) that has it.
    pub(super) counted: Cell<u64>,
    /// While it is parked, whether it had another parent than the root.
    pub(super) has_moved: Cell<bool>,
    pub(super) branches: AtomicLink<Branch>,
    /// The parent's branch that it is in.
    pub(super) branch: Cell<Option<Ptr<Branch>>>,
    siblings: Links<Node>,
    /// The name follows the node in memory.
    name_len: Cell<usize>,
}

role!(Siblings: Node.siblings);

// SAFETY: the tree lock guards its lists and cells.
unsafe impl Sync for Node {}

global! {
    static ROOT: Node = Node::new(Account::new(None, DEFAULT_PAGE_SIZE, true, Site::THREADS), ShardId::FIRST);
}

global! {
    /// See [`Node::tools`]. Its handle is never given up, and its account leads to no gauged one.
    static TOOLS: Node = Node {
        depth: Cell::new(1),
        ..Node::new(Account::apart_from(Ptr::from_static(&ROOT.account)), ShardId::FIRST)
    };
}

/// What a new arena is given besides its name.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub page_size: Option<usize>,
    pub bounds: Bounds,
    pub site: Site,
    /// The parent or one of its ancestors.
    pub heir: Option<Ptr<Node>>,
    pub is_sheddable: bool,
}

impl Node {
    pub const ANONYMOUS: &str = "<anonymous>";

    const fn new(account: Account, home: ShardId) -> Node {
        Node {
            account,
            state: AtomicU64::new(state::HANDLE),
            primary: AtomicLink::none(),
            warm: AtomicLink::none(),
            budget: Budget::unlimited(),
            warned_at: core::sync::atomic::AtomicUsize::new(0),
            depth: Cell::new(0),
            #[cfg(feature = "debug-tracking")]
            shadow: super::shadow::for_root(),
            home,
            serial: Cell::new(0),
            releases: Cell::new(0),
            counted: Cell::new(0),
            has_moved: Cell::new(false),
            branches: AtomicLink::none(),
            branch: Cell::new(None),
            siblings: Links::new(),
            name_len: Cell::new(0),
        }
    }

    #[inline(always)]
    pub fn root() -> Ptr<Node> {
        Ptr::from_static(&ROOT)
    }

    /// The arena of Grove's own tools. The root is its parent, but neither lists it nor is charged for it.
    pub fn tools() -> Ptr<Node> {
        Ptr::from_static(&TOOLS)
    }

    /// The root's account, with no cast from an address. It does not lead back to the node.
    pub fn root_account() -> Ptr<Account> {
        Ptr::from_static(&ROOT.account)
    }

    #[inline]
    pub fn of(account: Ptr<Account>) -> Ptr<Node> {
        // SAFETY: every account is the first field of a node.
        unsafe { Ptr::at(account.addr()) }
    }

    pub(crate) fn layout(name_len: usize) -> Layout {
        let size = size_of::<Node>() + name_len.max(SHORT_NAME);
        Layout::from_size_align(size, align_of::<Node>()).unwrap_or(Layout::new::<Node>())
    }

    /// Adds a node with one handle to the tree. It takes over a handle of `parent`.
    #[inline]
    pub(super) fn create(parent: Ptr<Node>, name: &str, settings: &Settings, shard: ShardId) -> Option<Ptr<Node>> {
        let branch = parent.branch_on(shard)?;
        let mut part = Part::lock(shard);
        let may_revive = name.len() <= SHORT_NAME && parent.depth.get() + 1 < GAUGED_DEPTH;
        let node = match may_revive.then(|| part.revive(parent, settings)).flatten() {
            Some(node) => node,
            None => {
                drop(part);
                let node = Node::make(parent, name.len(), settings, shard)?;
                part = Part::lock(shard);
                node.account.up.set(parent.account().gauged().next());
                node
            }
        };
        // SAFETY: the record has room for the name, and nothing else reaches it yet.
        unsafe { (node.addr() + size_of::<Node>()).ptr::<u8>().copy_from_nonoverlapping(name.as_ptr(), name.len()) };
        node.name_len.set(name.len());
        part.newest.set(part.newest.get() + 1);
        node.serial.set(part.newest.get());
        node.counted.set(part.total.get());
        node.branch.set(Some(branch));
        branch.children().push_back(node);
        Some(node)
    }

    #[inline(never)]
    fn make(parent: Ptr<Node>, name_len: usize, settings: &Settings, shard: ShardId) -> Option<Ptr<Node>> {
        let is_gauged = parent.depth.get() + 1 < GAUGED_DEPTH || settings.bounds.any() || settings.is_sheddable;
        let layout = Some(Node::layout(name_len)).filter(|layout| layout.size() - size_of::<Node>() >= name_len)?;
        let block = meta::alloc(shard, layout)?;
        let node = Node {
            #[cfg(feature = "debug-tracking")]
            shadow: super::shadow::under(
                settings.heir.unwrap_or(parent),
                settings.page_size.unwrap_or(parent.account.page_size.get()),
            ),
            ..Node::new(Account::new(Some(parent.account()), 0, is_gauged, settings.site), shard)
        };
        // SAFETY: the block is new. It is freed when the node has died.
        let node = unsafe { Ptr::write(block, node) };
        node.restart(parent, settings);
        Some(node)
    }

    /// Starts the life of a node that nothing else reaches.
    #[inline]
    pub(super) fn restart(&self, parent: Ptr<Node>, settings: &Settings) {
        self.state.store(state::HANDLE, Relaxed);
        self.warned_at.store(0, Relaxed);
        self.depth.set(parent.depth.get() + 1);
        self.account.page_size.set(settings.page_size.unwrap_or(parent.account.page_size.get()));
        self.account.heir.set(Some(settings.heir.unwrap_or(parent).account()));
        self.start_budget(settings.bounds, settings.is_sheddable);
    }

    /// Whether its record suits any short name, and it has had no child and no release.
    #[inline]
    pub(super) fn is_recyclable(&self) -> bool {
        let is_plain = self.name_len.get() <= SHORT_NAME && self.depth.get() < GAUGED_DEPTH;
        is_plain && self.branches.get().is_none() && self.releases.get() == 0
    }

    /// The shard that it was made on, and those of its heaps.
    #[inline]
    pub(super) fn shards(&self) -> ShardSet {
        self.account.heaps().fold(ShardSet::of(self.home), |shards, heap| shards.with(heap.shard))
    }

    /// # Safety
    /// The node is out of the tree, and is not used again.
    pub(super) unsafe fn free(node: Ptr<Node>) {
        // SAFETY: `make` took this block; the rest is the caller's promise.
        unsafe {
            node.free_branches();
            meta::free(node.addr(), Node::layout(node.name_len.get()));
        }
    }

    pub fn name(&self) -> &str {
        match self.name_len.get() {
            0 if self.account.is_root() => "root",
            0 if core::ptr::eq(self, &*Node::tools()) => "<tools>",
            0 => Node::ANONYMOUS,
            // SAFETY: `create` copied a string of this length to just after the node.
            len => unsafe {
                let bytes = (Addr::of(self) + size_of::<Node>()).ptr();
                core::str::from_utf8_unchecked(core::slice::from_raw_parts(bytes, len))
            },
        }
    }

    #[inline]
    pub fn parent(&self) -> Option<Ptr<Node>> {
        self.account.parent.get().map(Node::of)
    }

    /// The ancestor that it merges into.
    #[inline]
    pub fn heir(&self) -> Option<Ptr<Node>> {
        self.account.heir.get().map(Node::of)
    }
}

impl Ptr<Node> {
    #[inline(always)]
    pub fn account(self) -> Ptr<Account> {
        // SAFETY: the account is the node's first field.
        unsafe { Ptr::at(self.addr()) }
    }

    #[inline(always)]
    pub fn is_root(self) -> bool {
        self == Node::root()
    }

    /// This node and its ancestors.
    pub fn ancestors(self) -> impl Iterator<Item = Ptr<Node>> {
        core::iter::successors(Some(self), |node| node.parent())
    }
}
