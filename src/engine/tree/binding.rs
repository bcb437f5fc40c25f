//! A thread's stay inside an arena.

use core::cell::Cell;

use super::node::state;
use super::{Node, Tree, merge};
use crate::base::raw::Ptr;
use crate::base::sync::Ordering;
use crate::engine::cache::{Cache, CacheOwner, Claim, Role};
use crate::engine::heap::ShardId;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// In the root, where the thread's own cache serves.
    Root,
    /// The first one inside, with the node's primary cache.
    Primary,
    /// Any other, with a cache that it claims when it first needs one.
    Extra,
    /// An extra that uses the cache of an outer binding of the same thread.
    Sharing,
}

/// Keeps a node alive and bars its release. Dropping one may merge arenas, so no lock may be held.
pub(crate) struct Binding {
    node: Ptr<Node>,
    cache: Cell<Option<Ptr<Cache>>>,
    kind: Cell<Kind>,
}

#[inline(never)]
fn join(node: Ptr<Node>) {
    if node.add_ref(state::EXTRA) & state::CLOSED != 0 {
        drop(Tree::lock());
    }
}

impl Binding {
    /// Enters a node that something else keeps alive. It waits for a release to finish.
    #[inline]
    pub fn take(node: Ptr<Node>) -> Binding {
        let (kind, cache) = if node.is_root() {
            (Kind::Root, None)
        } else if node.state.fetch_or(state::PRIMARY, Ordering::Acquire) & state::PRIMARY == 0 {
            (Kind::Primary, node.primary.get())
        } else {
            join(node);
            (Kind::Extra, None)
        };
        Binding { node, cache: Cell::new(cache), kind: Cell::new(kind) }
    }

    #[inline]
    pub fn node(&self) -> Ptr<Node> {
        self.node
    }

    /// The binding's cache, if it has got one. A binding in the root never has.
    #[inline]
    pub fn cache(&self) -> Option<Ptr<Cache>> {
        self.cache.get()
    }

    /// Gets the binding a cache, unless memory is short.
    ///
    /// # Safety
    /// Every other binding of the calling thread, which is `owner`, outlasts this one, and `outer`
    /// gives only the cache of such a binding in this arena.
    pub unsafe fn attach_cache(
        &self,
        shard: ShardId,
        owner: CacheOwner,
        outer: impl FnOnce() -> Option<Ptr<Cache>>,
    ) -> Option<Ptr<Cache>> {
        let account = self.node.account();
        self.cache.set(match self.kind.get() {
            _ if self.cache().is_some() => self.cache(),
            Kind::Primary => {
                let cache = self.node.warm.get().or_else(|| shard.lock().open_cache(account, Role::Arena));
                self.node.warm.set(None);
                self.node.primary.set(cache);
                cache
            }
            Kind::Extra => match outer().map(Claim::Held).or_else(|| shard.lock().claim_cache(account, owner))? {
                Claim::New(cache) => Some(cache),
                Claim::Held(cache) => {
                    self.kind.set(Kind::Sharing);
                    Some(cache)
                }
            },
            Kind::Root | Kind::Sharing => None,
        });
        // A recycled arena is charged already for what it will hand out first.
        account.note_peaks();
        self.cache()
    }

    /// Gives the arena a primary cache on `shard`, if this binding has the one that it has now.
    ///
    /// # Safety
    /// This is the thread's innermost binding, and its old cache is not used again.
    #[cold]
    pub unsafe fn move_primary(&self, shard: ShardId) {
        if let Some(old) = self.cache().filter(|_| self.kind.get() == Kind::Primary)
            && let Some(new) = shard.lock().reserve_cache(self.node.account())
        {
            self.node.primary.set(Some(new));
            self.cache.set(Some(new));
            old.make_idle();
        }
    }
}

impl Drop for Binding {
    #[inline]
    fn drop(&mut self) {
        let part = match self.kind.get() {
            Kind::Primary => state::PRIMARY,
            Kind::Root => return,
            kind => {
                self.cache().filter(|_| kind == Kind::Extra).inspect(|cache| cache.make_idle());
                state::EXTRA
            }
        };
        if self.node.release_ref(part) {
            // SAFETY: this was the last thing that kept the node alive.
            unsafe { merge::destroy(self.node) };
        }
    }
}
