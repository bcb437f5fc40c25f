//! Lists of live blocks, grouped by the stack that allocated them.

use core::fmt;

use super::headroom::with_deep_stack;
use super::sites::Sites;
use super::tally::{Holding, Sum, Tally};
use super::text::Name;
use super::{quietly, store};
use crate::arena::Arena;
use crate::base::pass_through;
use crate::engine::tree::Tree;
use crate::inspect::measure::is_global;
use crate::inspect::stack::StackId;

/// The blocks that were live at one moment; see [`Arena::leaks`].
///
/// It displays the 20 stacks with the most bytes, and a sum for the rest. On Linux, a block that another
/// of them points at counts to the stack of the root that holds it. Stacks are symbolised only then.
#[derive(Clone)]
pub struct Leaks {
    sites: Sites,
    /// The arena, if only its figures are known.
    unrecorded: Option<Name>,
    is_global: bool,
}

impl Leaks {
    pub(super) fn new(holdings: Vec<Holding>) -> Leaks {
        Leaks { sites: Sites::new(holdings), unrecorded: None, is_global: quietly(is_global) }
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.sites.sum().blocks
    }

    /// Their bytes, as requested. They are rounded only in pass-through mode.
    pub fn bytes(&self) -> usize {
        self.sites.sum().bytes
    }

    /// Whether there are no blocks. That says little if Grove is not the global allocator.
    pub fn is_empty(&self) -> bool {
        self.blocks() == 0
    }
}

/// All that a subtree holds as one holding, for want of records.
pub(super) fn from_figures(top: &Arena) -> Vec<Holding> {
    let stats = top.total_stats();
    let sum = Sum { blocks: stats.live_blocks, bytes: stats.live_bytes, roots: stats.live_blocks, first: 0 };
    quietly(|| vec![Holding::new(StackId::NONE, sum, top.name())])
}

impl fmt::Display for Leaks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNSEEN: &str = "Grove is not the global allocator, so it cannot see what Box, Vec, String and the \
            like hold: only pools, regions, interners and collections that were given an arena";
        if self.is_empty() {
            return if self.is_global { write!(f, "nothing leaked") } else { write!(f, "no blocks seen; {UNSEEN}") };
        }
        writeln!(f, "leaked {}", self.sites.sum())?;
        match self.unrecorded.as_ref().map(Name::as_str) {
            Some(name) => {
                writeln!(f, "\n  under arena {name:?}; in pass-through mode Grove cannot see which blocks they are")?
            }
            None => self.sites.fmt(f)?,
        }
        if self.is_global { Ok(()) } else { writeln!(f, "\nThere may be more: {UNSEEN}") }
    }
}

impl fmt::Debug for Leaks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Leaks");
        fields.field("blocks", &self.blocks()).field("bytes", &self.bytes());
        if !self.is_global {
            fields.field("grove_is_the_global_allocator", &false);
        }
        fields.finish_non_exhaustive()
    }
}

impl Arena {
    /// The blocks that are live in this arena and its descendants, whether or not anything still
    /// points at them. Call it when the arena's work is done, and all should have been freed.
    ///
    /// If Grove is not the global allocator, it has only the blocks that were asked of an arena by
    /// name, and the report says so.
    ///
    /// ```
    /// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
    /// # fn main() {
    /// let request = grove_alloc::Arena::new("request");
    /// request.scope(|| std::mem::forget(std::hint::black_box(vec![0u8; 100])));
    /// let leaks = request.leaks();
    /// assert_eq!((leaks.blocks(), leaks.bytes()), (1, 100));
    /// println!("{leaks}");
    /// # }
    /// ```
    pub fn leaks(&self) -> Leaks {
        if pass_through::is_on() {
            return Leaks { unrecorded: Some(Name::new(self.name())), ..Leaks::new(from_figures(self)) };
        }
        with_deep_stack(|| {
            let (tree, mut tally) = (Tree::lock(), Tally::by_root());
            store::each_live(&tree, self.0.node(), |arena, block, record| tally.add(arena, block, record));
            Leaks::new(tally.finish(tree))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn under_another_global_allocator_a_report_says_what_it_cannot_see() {
        let arena = Arena::new("blind");
        let _unseen = arena.scope(|| vec![0u8; 100]);
        assert!(arena.leaks().to_string().starts_with("no blocks seen; Grove is not the global allocator"));
        let mut pool = crate::Pool::new_in(&arena);
        pool.insert(1);
        let report = arena.leaks().to_string();
        assert!(report.starts_with("leaked") && report.contains("not the global allocator"), "{report}");
    }
}
