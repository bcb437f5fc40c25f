//! An arena's limits, as programs see them.

use super::builder::invalid;
use super::errors::Rule;
use super::{Arena, InvalidSetting, LimitExceeded, watcher};
use crate::base::raw::Ptr;
use crate::engine::purge::limit;
use crate::engine::thread;
use crate::engine::tree::{Bounds, Handle, Node, Tree};

impl Arena {
    /// The limit, in bytes.
    pub fn limit(&self) -> Option<usize> {
        self.0.get().budget.bounds().soft
    }

    /// The hard limit, in bytes.
    pub fn hard_limit(&self) -> Option<usize> {
        self.0.get().budget.bounds().hard
    }

    /// Sets or removes a limit on the live bytes of this arena and its descendants.
    ///
    /// It never fails an allocation. Once it has been passed, [`check_limit`](Self::check_limit)
    /// fails until that is cleared. A request that would pass it counts even if the OS then refuses.
    /// Setting it judges anew what the arena holds now.
    ///
    /// # Errors
    /// If it is above the hard limit.
    pub fn set_limit(&self, bytes: Option<usize>) -> Result<(), InvalidSetting> {
        self.change_bounds(true, |bounds| Bounds { soft: bytes, ..bounds })
            .map_err(|(soft, hard, _)| invalid(self.name(), "limit", soft, Rule::AtMostHardLimit(hard)))
    }

    /// Sets or removes a hard limit on the live bytes of this arena and its descendants.
    ///
    /// An allocation that would pass it returns null: `try_reserve` gives an error, and a plain
    /// `push` aborts the process. Either way a line on stderr names the arena. Frees restore the
    /// budget, and a thread that is panicking is exempt. On the root, it caps the process.
    ///
    /// # Errors
    /// If it is below the limit or the shared limit.
    pub fn set_hard_limit(&self, bytes: Option<usize>) -> Result<(), InvalidSetting> {
        self.change_bounds(false, |bounds| Bounds { hard: bytes, ..bounds })
            .map_err(|(_, hard, rule)| invalid(self.name(), "hard_limit", hard, rule))
    }

    /// The shared limit, in bytes.
    pub fn shared_limit(&self) -> Option<usize> {
        self.0.get().budget.bounds().shared
    }

    /// Sets or removes a limit that this arena's descendants share.
    ///
    /// It never fails an allocation, and never sticks. When the live bytes of the subtree pass it, the
    /// [sheddable](super::ArenaBuilder::sheddable) descendant that holds the most is marked as if it had
    /// passed its own limit, and more only while those would not be enough. The others run on.
    ///
    /// ```
    /// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
    /// # fn main() -> Result<(), grove_alloc::InvalidSetting> {
    /// use grove_alloc::Arena;
    ///
    /// let tenant = Arena::builder("tenant").shared_limit(8 << 20).build()?;
    /// let job = |name| Arena::builder(name).parent(&tenant).sheddable().build();
    /// let (hog, modest) = (job("hog")?, job("modest")?);
    /// let _held = (hog.scope(|| vec![1u8; 7 << 20]), modest.scope(|| vec![1u8; 2 << 20]));
    /// assert!(hog.check_limit().is_err_and(|error| error.is_shared()));
    /// assert!(modest.check_limit().is_ok() && tenant.check_limit().is_ok());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// If it is above the hard limit.
    pub fn set_shared_limit(&self, bytes: Option<usize>) -> Result<(), InvalidSetting> {
        self.change_bounds(false, |bounds| Bounds { shared: bytes, ..bounds })
            .map_err(|(shared, hard, _)| invalid(self.name(), "shared_limit", shared, Rule::AtMostHardLimit(hard)))?;
        self.0.node().enforce_shared_limits(usize::MAX);
        watcher::start_if_needed();
        Ok(())
    }

    /// Forgets that the arena was shed, and that the limit was passed unless the arena still holds more than it.
    pub fn clear_limit_exceeded(&self) {
        let unchanged = self.change_bounds(true, |bounds| bounds);
        debug_assert!(unchanged.is_ok());
    }

    /// Gives a limit that would be above the hard limit, that one, and the rule for it.
    fn change_bounds(&self, clear: bool, change: impl FnOnce(Bounds) -> Bounds) -> Result<(), (usize, usize, Rule)> {
        let (tree, node) = (Tree::lock(), self.0.node());
        match change(node.budget.bounds()) {
            Bounds { soft: Some(soft), hard: Some(hard), .. } if soft > hard => {
                Err((soft, hard, Rule::AtLeastLimit(soft)))
            }
            Bounds { shared: Some(shared), hard: Some(hard), .. } if shared > hard => {
                Err((shared, hard, Rule::AtLeastSharedLimit(shared)))
            }
            bounds => {
                tree.set_bounds(node, bounds, clear);
                Ok(())
            }
        }
    }

    /// Tells whether this arena, or an ancestor, has passed its limit or been shed. It takes no lock,
    /// so long loops can call it often.
    ///
    /// # Errors
    /// From the moment that a limit is passed until
    /// [`clear_limit_exceeded`](Self::clear_limit_exceeded) or [`set_limit`](Self::set_limit) is
    /// called on its arena, even if the memory has been freed since.
    #[inline]
    pub fn check_limit(&self) -> Result<(), LimitExceeded> {
        self.0.node().marked().map_or(Ok(()), |node| Err(exceeded(node)))
    }

    /// Tells whether `bytes` more would keep this arena and its ancestors within all their limits, and the
    /// process within its memory limit. It marks nothing and sets nothing aside.
    ///
    /// Call it before an allocation whose size comes from outside, since no limit can stop that half way.
    ///
    /// # Errors
    /// If they would not, or [`check_limit`](Self::check_limit) fails. A limit that is not shared goes first.
    pub fn check_room(&self, bytes: usize) -> Result<(), LimitExceeded> {
        self.check_limit()?;
        let no_room = |node: Ptr<Node>, limit, is_shared| Err(error(node, limit, is_shared, Some(bytes)));
        for is_shared in [false, true] {
            for node in self.0.node().account().gauged().map(Node::of) {
                let Bounds { soft, hard, shared } = node.budget.bounds();
                let passes = |held: usize, limit| held.saturating_add(bytes) > limit;
                // The charge is never less than what is live, and much cheaper to learn.
                if let Some(limit) = if is_shared { shared } else { soft.or(hard) }
                    && passes(node.account.total.level(), limit)
                    && (passes(0, limit) || passes(Handle::of(node).total_stats().live_bytes, limit))
                {
                    return no_room(node, limit, is_shared);
                }
            }
        }
        match crate::base::settings::memory_limit() {
            Some(limit) if limit::needed().saturating_add(bytes) > limit => no_room(Node::root(), limit, true),
            _ => Ok(()),
        }
    }
}

#[cold]
fn exceeded(node: Ptr<Node>) -> LimitExceeded {
    let shared = node.budget.shed_for();
    error(node, shared.or(node.budget.bounds().soft).unwrap_or(usize::MAX), shared.is_some(), None)
}

#[cold]
fn error(node: Ptr<Node>, limit: usize, is_shared: bool, wanted: Option<usize>) -> LimitExceeded {
    LimitExceeded { arena: thread::internal(|| node.name().to_owned()), limit, is_shared, wanted }
}
