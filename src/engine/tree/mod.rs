//! The tree of arenas: who keeps an arena alive, who is inside it, and what happens when it dies.
//!
//! The tree lock guards the links between nodes. It is also held through every merge, and by
//! whoever reaches into a cache that is not theirs.

mod binding;
mod caches;
mod figures;
mod handle;
mod limits;
mod merge;
mod node;
mod release;
#[cfg(feature = "debug-tracking")]
mod shadow;
mod verify;
mod walk;

pub(crate) use binding::Binding;
pub use figures::Stats;
pub(crate) use handle::Handle;
pub(crate) use limits::{Bounds, Refusal};
pub(crate) use node::{Node, Settings};
pub(crate) use verify::verify;
pub(crate) use walk::walk;

use crate::base::raw::Ptr;
use crate::base::sync::{Guard, Lock, global};

global! {
    /// It holds the serial number of the newest arena.
    static TREE: Lock<u64> = Lock::new(0);
}

/// The tree lock, held.
pub(crate) struct Tree {
    newest: Guard<'static, u64>,
}

impl Tree {
    #[inline]
    pub fn lock() -> Tree {
        Tree { newest: TREE.lock() }
    }

    /// `top` and its descendants, parents first.
    pub fn subtree(&self, top: Ptr<Node>) -> impl Iterator<Item = Ptr<Node>> {
        core::iter::successors(Some(top), move |&node| {
            let mut ancestry = node.ancestors().take_while(|&at| at != top);
            node.children.first().or_else(|| ancestry.find_map(|at| at.parent()?.children.after(at)))
        })
    }
}
