//! Counted references to nodes.

use core::mem::ManuallyDrop;

use super::node::state;
use super::{Node, Settings, merge};
use crate::base::os;
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::Ordering;
use crate::engine::class::Route;
use crate::engine::heap::{self, ShardId};
use crate::engine::pass_through;

/// Keeps a node alive. Dropping one may merge arenas, so no lock may be held then.
#[derive(PartialEq, Eq)]
pub(crate) struct Handle(Ptr<Node>);

impl Ptr<Node> {
    /// Adds to the state of a node that is alive, and gives the old state.
    #[inline]
    pub(super) fn add_ref(self, part: u64) -> u64 {
        let old = self.state.fetch_add(part, Ordering::Acquire);
        if old & state::OVERFLOW != 0 {
            os::fatal(format_args!("too many handles or guards of arena {:?} were leaked", self.name()));
        }
        old
    }

    /// Gives up a part of the state, and tells whether the node has died of it.
    #[inline]
    pub(super) fn release_ref(self, part: u64) -> bool {
        state::is_dead(self.state.fetch_sub(part, Ordering::AcqRel) - part)
    }
}

impl Handle {
    #[inline]
    pub fn root() -> Handle {
        Handle(Node::root())
    }

    /// One more handle of a node that something else keeps alive.
    #[inline]
    pub fn of(node: Ptr<Node>) -> Handle {
        if !node.is_root() {
            node.add_ref(state::HANDLE);
        }
        Handle(node)
    }

    /// A handle of a node that has not been freed, unless it is dead and waits for its merge.
    pub fn upgrade(node: Ptr<Node>) -> Option<Handle> {
        if !node.is_root() {
            let revived = |old| (!state::is_dead(old)).then_some(old + state::HANDLE);
            node.state.fetch_update(Ordering::Acquire, Ordering::Relaxed, revived).ok()?;
        }
        Some(Handle(node))
    }

    /// The arena that owns a block, or the one to which the block is about to pass.
    ///
    /// # Safety
    /// `block` is live, and came by `route`.
    pub unsafe fn owner_of(block: Addr, route: Route) -> Handle {
        // A dead node keeps its ancestors alive until its blocks have passed on.
        let living =
            |account| core::iter::successors(Some(Node::of(account)), |node| node.heir()).find_map(Handle::upgrade);
        let owner = if pass_through::is_on() {
            pass_through::with_owner(block, living)
        } else {
            // SAFETY: the caller's promise.
            let (_shard, account) = unsafe { heap::lock_owner(block, route) };
            living(account)
        };
        owner.unwrap_or_else(Handle::root)
    }

    /// A new arena. `None` if there is no memory for its record.
    #[inline]
    pub fn child(&self, name: &str, settings: &Settings, shard: ShardId) -> Option<Handle> {
        let parent = ManuallyDrop::new(self.clone());
        let child = Node::create(self.0, name, settings, shard).map(Handle);
        if child.is_none() {
            drop(ManuallyDrop::into_inner(parent));
        }
        child
    }

    /// # Safety
    /// It takes the place of a handle of `node` that was forgotten.
    #[cfg(grove_library)]
    pub unsafe fn adopt(node: Ptr<Node>) -> Handle {
        Handle(node)
    }

    #[inline]
    pub fn node(&self) -> Ptr<Node> {
        self.0
    }

    /// The node, for a borrow of its name.
    #[inline]
    pub fn get(&self) -> &Node {
        &self.0
    }
}

impl Clone for Handle {
    #[inline]
    fn clone(&self) -> Handle {
        Handle::of(self.0)
    }
}

impl Drop for Handle {
    #[inline]
    fn drop(&mut self) {
        if !self.0.is_root() && self.0.release_ref(state::HANDLE) {
            // SAFETY: this was the last thing that kept the node alive.
            unsafe { merge::destroy(self.0) };
        }
    }
}
