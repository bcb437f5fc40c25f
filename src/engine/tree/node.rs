//! An arena's record.

use core::alloc::Layout;

use super::limits::Budget;
use super::{Bounds, Tree};
use crate::base::raw::{Addr, AtomicLink, Links, List, Ptr, role};
use crate::base::sync::{AtomicU64, Cell, global};
use crate::engine::cache::Cache;
use crate::engine::heap::{Account, DEFAULT_PAGE_SIZE, ShardId, meta};

/// Arenas nearer to the root than this always keep a total for their subtree.
const GAUGED_DEPTH: usize = 16;

/// The parts of [`Node::state`].
pub(super) mod state {
    /// A thread is inside, and has the primary cache.
    pub const PRIMARY: u64 = 1;
    /// A release is under way, and has set [`PRIMARY`] too.
    pub const CLOSED: u64 = 2;
    /// One more thread is inside.
    pub const EXTRA: u64 = 4;
    /// One handle, or one child.
    pub const HANDLE: u64 = 1 << 32;
    /// A count that gets this far has been leaked into, and must not wrap.
    pub const OVERFLOW: u64 = 1 << 63 | 1 << 31;

    pub const fn is_dead(state: u64) -> bool {
        state == 0 || state == CLOSED | PRIMARY
    }
}

/// The tree lock guards the lists and cells.
#[repr(C, align(64))]
pub(crate) struct Node {
    /// First, so that a node and its account have one address.
    pub account: Account,
    /// What keeps the node alive; see [`state`]. The root counts nothing.
    pub(super) state: AtomicU64,
    /// The cache of the first thread inside, which finds it with no lock.
    pub(super) primary: AtomicLink<Cache>,
    pub budget: Budget,
    /// The second in which its hard limit last wrote to stderr.
    pub warned_at: core::sync::atomic::AtomicUsize,
    pub depth: usize,
    #[cfg(feature = "debug-tracking")]
    pub(super) shadow: Account,
    /// Rises with the time of creation.
    pub(super) serial: Cell<u64>,
    /// How often its blocks have been released.
    pub releases: Cell<u64>,
    pub(super) children: List<Siblings>,
    siblings: Links<Node>,
    /// The name follows the node in memory.
    name_len: usize,
}

role!(Siblings: Node.siblings);

// SAFETY: the tree lock guards its lists and cells.
unsafe impl Sync for Node {}

global! {
    static ROOT: Node = Node::new(Account::new(None, DEFAULT_PAGE_SIZE, true), 0, 0);
}

/// What a new arena is given besides its name.
#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Settings {
    pub page_size: Option<usize>,
    pub bounds: Bounds,
}

impl Node {
    pub const ANONYMOUS: &str = "<anonymous>";

    const fn new(account: Account, depth: usize, name_len: usize) -> Node {
        Node {
            account,
            state: AtomicU64::new(state::HANDLE),
            primary: AtomicLink::none(),
            budget: Budget::unlimited(),
            warned_at: core::sync::atomic::AtomicUsize::new(0),
            depth,
            #[cfg(feature = "debug-tracking")]
            shadow: super::shadow::for_root(),
            serial: Cell::new(0),
            releases: Cell::new(0),
            children: List::new(),
            siblings: Links::new(),
            name_len,
        }
    }

    #[inline(always)]
    pub fn root() -> Ptr<Node> {
        Ptr::from_static(&ROOT)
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
        Layout::from_size_align(size_of::<Node>() + name_len, align_of::<Node>()).unwrap_or(Layout::new::<Node>())
    }

    /// Adds a node with one handle to the tree. It takes over a handle of `parent`.
    pub(super) fn create(parent: Ptr<Node>, name: &str, settings: Settings, shard: ShardId) -> Option<Ptr<Node>> {
        let depth = parent.depth + 1;
        let page_size = settings.page_size.unwrap_or(parent.account.page_size);
        let account = Account::new(Some(parent.account()), page_size, depth < GAUGED_DEPTH || settings.bounds.any());
        let layout = Some(Node::layout(name.len())).filter(|layout| layout.size() - size_of::<Node>() == name.len())?;
        let block = meta::alloc(shard, layout)?;
        let node = Node {
            #[cfg(feature = "debug-tracking")]
            shadow: super::shadow::under(parent, page_size),
            ..Node::new(account, depth, name.len())
        };
        // SAFETY: the block is new and has room for both. It is freed when the node has died.
        let node = unsafe {
            (block + size_of::<Node>()).ptr::<u8>().copy_from_nonoverlapping(name.as_ptr(), name.len());
            Ptr::write(block, node)
        };
        node.store_bounds(settings.bounds);
        let mut tree = Tree::lock();
        *tree.newest += 1;
        node.serial.set(*tree.newest);
        node.account.up.set(parent.account().gauged().next());
        parent.children.push_back(node);
        Some(node)
    }

    /// # Safety
    /// The node is out of the tree, and is not used again.
    pub(super) unsafe fn free(node: Ptr<Node>) {
        // SAFETY: `create` took this block; the rest is the caller's promise.
        unsafe { meta::free(node.addr(), Node::layout(node.name_len)) };
    }

    pub fn name(&self) -> &str {
        match self.name_len {
            0 if self.account.is_root() => "root",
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
        self.account.parent.map(Node::of)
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
