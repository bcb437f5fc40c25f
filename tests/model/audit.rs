//! Comparing the allocator with the model while no thread allocates or frees.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use grove_alloc::Arena;

use crate::common::{KIB, assert_heap_is_sound, total};
use crate::twin::{Handle, Owned};

pub fn has_passed_own_limit(arena: &Arena) -> bool {
    arena.check_limit().is_err_and(|error| error.arena == arena.name())
}

/// Every live block, and every arena that some thread can name.
#[derive(Default)]
pub struct Audit {
    extents: Vec<Range<usize>>,
    /// Live blocks and live bytes, by the name of the arena.
    expected: HashMap<String, (usize, usize)>,
    /// The same with descendants.
    totals: HashMap<String, (usize, usize)>,
    handles: Vec<Handle>,
}

impl Audit {
    /// No arena may die between the first call and [`Self::check`].
    pub fn add(&mut self, blocks: &[Owned], handles: impl IntoIterator<Item = Handle>) {
        let mut by_heir = HashMap::new();
        for Owned { block, origin } in blocks {
            self.extents.push(block.addr()..block.addr() + block.rounded());
            let heir = origin.heir();
            by_heir.entry(&heir.name).or_insert((heir, vec![])).1.push(block);
        }
        for (heir, blocks) in by_heir.into_values() {
            let (count, bytes) = total(blocks);
            let add = |sum: &mut (usize, usize)| *sum = (sum.0 + count, sum.1 + bytes);
            add(self.expected.entry(heir.name.clone()).or_default());
            heir.lineage().for_each(|above| add(self.totals.entry(above.name.clone()).or_default()));
        }
        self.handles.extend(handles);
    }

    pub fn check(mut self) {
        self.extents.sort_unstable_by_key(|extent| extent.start);
        for pair in self.extents.windows(2) {
            assert!(pair[0].end <= pair[1].start, "blocks overlap: {pair:x?}");
        }
        let mut checked = HashSet::new();
        while let Some(handle) = self.handles.pop() {
            if checked.insert(handle.arena.clone()) {
                self.check_figures(&handle);
                self.check_subtree(&handle.arena);
                self.handles.extend(handle.parent());
            }
        }
        assert_heap_is_sound();
    }

    fn check_subtree(&self, arena: &Arena) {
        let (stats, expected) = (arena.total_stats(), self.totals.get(arena.name()).copied().unwrap_or_default());
        assert_eq!((stats.live_blocks, stats.live_bytes), expected, "the totals of {arena:?}");
        let is_over = arena.limit().is_some_and(|limit| stats.live_bytes > limit + 64 * KIB);
        assert!(!is_over || has_passed_own_limit(arena), "{arena:?} is over {:?} with {stats:?}", arena.limit());
    }

    fn check_figures(&self, handle: &Handle) {
        let (stats, record) = (handle.arena.stats(), handle.twin.record());
        let (name, expected) = (&record.name, self.expected.get(&record.name).copied().unwrap_or_default());
        assert_eq!((stats.live_blocks, stats.live_bytes), expected, "live blocks and bytes of {name}");
        assert!(stats.reserved_bytes >= stats.live_bytes, "{name} has {stats:?}");
        let peak = record.peak_seen.fetch_max(stats.live_bytes, Relaxed).max(stats.live_bytes);
        assert!(stats.peak_bytes >= peak, "{name} once held {peak} bytes, and has {stats:?}");
    }
}
