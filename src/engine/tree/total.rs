//! The figures of a subtree, taken a few arenas at a time so that other threads are not held up.
//!
//! Parents go first. So the only blocks that could be missed are those of an arena which merges, before
//! its turn, into one that has had its turn. Such a merge sets its figures aside.

use core::time::Duration;

use super::walk::Visit;
use super::{Handle, Node, Parts, Stats, Tree};
use crate::base::os;
use crate::base::raw::Ptr;
use crate::base::sync::{Guard, Lock, global};

/// The arenas that are counted under one hold of the lock.
const AT_ONCE: usize = if cfg!(all(loom, test)) { 1 } else { 64 };
/// Long enough for a thread that is parked to wake.
const PAUSE: Duration = Duration::from_micros(30);

global! {
    /// The number of the latest total.
    static LATEST: Lock<u64> = Lock::new(0);
}

/// Keeps totals apart. Its holder may merge arenas.
pub(crate) fn lock() -> Guard<'static, u64> {
    LATEST.lock()
}

impl Handle {
    /// The figures of this arena and its descendants.
    pub fn total_stats(&self) -> Stats {
        let top = self.node();
        let sum = if top.branches().next().is_none() { self.stats() } else { sum_of_subtree(top) };
        sum.including(Stats { peak_bytes: top.total_peak(), ..Stats::NONE }).with_credible_peak()
    }
}

fn sum_of_subtree(top: Ptr<Node>) -> Stats {
    let mut latest = lock();
    *latest += 1;
    let _visit = Visit::begin();
    let (number, mut sum, mut cursor) = (*latest, Stats::NONE, Handle::of(top));
    loop {
        let tree = Tree::lock();
        tree.shards().for_each(|shard| tree.part(shard).total.set(number));
        // Arenas that have been made since the start are marked as counted.
        let mut nodes = core::iter::successors(Some(cursor.node()), |&node| {
            tree.next_in(top, node, |next| next.counted.get() != number)
        });
        let next = nodes.by_ref().enumerate().find_map(|(index, node)| {
            let pause = if index >= AT_ONCE { Handle::upgrade(node) } else { None };
            if pause.is_none() {
                node.counted.set(number);
                sum = sum.including(tree.stats(node));
            }
            pause
        });
        let Some(next) = next else {
            for part in tree.shards().map(|shard| tree.part(shard)) {
                part.total.set(0);
                sum = sum.including(part.missed.replace(Stats::NONE));
            }
            return sum;
        };
        let is_wanted = tree.is_wanted();
        drop(tree);
        cursor = next;
        if is_wanted && !cfg!(all(loom, test)) {
            os::sleep(PAUSE);
        }
    }
}

impl Parts {
    /// Precedes the merge of `node` into `heir`.
    #[inline]
    pub(super) fn note_merge(&self, node: Ptr<Node>, heir: Ptr<Node>) {
        let part = self.part(node.home);
        if let number @ 1.. = part.total.get()
            && heir.counted.get() == number
            && node.counted.get() != number
        {
            part.missed.set(part.missed.get().including(self.stats(node)));
        }
    }
}
