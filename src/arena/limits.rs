//! An arena's limits, as programs see them.

use super::builder::invalid;
use super::errors::Rule;
use super::{Arena, InvalidSetting, LimitExceeded};
use crate::base::raw::Ptr;
use crate::engine::thread;
use crate::engine::tree::{Bounds, Node, Tree};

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
            .map_err(|(soft, hard)| invalid(self.name(), "limit", soft, Rule::AtMostHardLimit(hard)))
    }

    /// Sets or removes a hard limit on the live bytes of this arena and its descendants.
    ///
    /// An allocation that would pass it returns null: `try_reserve` gives an error, and a plain
    /// `push` aborts the process. Either way a line on stderr names the arena. Frees restore the
    /// budget, and a thread that is panicking is exempt. On the root, it caps the process.
    ///
    /// # Errors
    /// If it is below the limit.
    pub fn set_hard_limit(&self, bytes: Option<usize>) -> Result<(), InvalidSetting> {
        self.change_bounds(false, |bounds| Bounds { hard: bytes, ..bounds })
            .map_err(|(soft, hard)| invalid(self.name(), "hard_limit", hard, Rule::AtLeastLimit(soft)))
    }

    /// Forgets that the limit was passed, unless the arena still holds more than it.
    pub fn clear_limit_exceeded(&self) {
        let unchanged = self.change_bounds(true, |bounds| bounds);
        debug_assert!(unchanged.is_ok());
    }

    /// Gives the soft and the hard limit if they would be in the wrong order.
    fn change_bounds(&self, clear: bool, change: impl FnOnce(Bounds) -> Bounds) -> Result<(), (usize, usize)> {
        let (tree, node) = (Tree::lock(), self.0.node());
        match change(node.budget.bounds()) {
            Bounds { soft: Some(soft), hard: Some(hard) } if soft > hard => Err((soft, hard)),
            bounds => {
                tree.set_bounds(node, bounds, clear);
                Ok(())
            }
        }
    }

    /// Tells whether the limit of this arena, or of an ancestor, has been passed. It takes no lock,
    /// so long loops can call it often.
    ///
    /// # Errors
    /// From the moment that a limit is passed until
    /// [`clear_limit_exceeded`](Self::clear_limit_exceeded) or [`set_limit`](Self::set_limit) is
    /// called on its arena, even if the memory has been freed since.
    #[inline]
    pub fn check_limit(&self) -> Result<(), LimitExceeded> {
        self.0.node().passed_limit().map_or(Ok(()), |node| Err(exceeded(node)))
    }
}

#[cold]
fn exceeded(node: Ptr<Node>) -> LimitExceeded {
    let limit = node.budget.bounds().soft.unwrap_or(usize::MAX);
    LimitExceeded { arena: thread::internal(|| node.name().to_owned()), limit }
}
