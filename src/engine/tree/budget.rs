//! An arena's limits, and the marks that it gets when one is passed.

use core::sync::atomic::{AtomicU32, AtomicUsize as PlainUsize};

use super::shed::Review;
use super::{Node, alarm};
use crate::base::raw::Ptr;
use crate::base::sync::{AtomicU8, AtomicUsize, Ordering::Relaxed};

pub(super) const UNLIMITED: usize = usize::MAX;

const PASSED: u8 = 1;
const SHED: u8 = 2;

/// How many arenas have been marked for their own limit, and for a shared one.
pub(crate) static TIMES_PASSED: PlainUsize = PlainUsize::new(0);
pub(crate) static TIMES_SHED: PlainUsize = PlainUsize::new(0);

/// The limits are written under the tree lock.
pub(crate) struct Budget {
    pub(super) soft: AtomicUsize,
    pub(super) hard: AtomicUsize,
    pub(super) shared: PlainUsize,
    /// What has happened since they were last cleared.
    marks: AtomicU8,
    /// The shared limit that it was shed for.
    shed_for: PlainUsize,
    /// The reasons for which it may be shed: its builder, and each future that watches it.
    sheddable: AtomicU32,
    pub(super) review: Review,
}

/// The limits of one arena.
#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Bounds {
    pub soft: Option<usize>,
    pub hard: Option<usize>,
    pub shared: Option<usize>,
}

impl Bounds {
    #[inline]
    pub fn any(self) -> bool {
        self.soft.is_some() || self.hard.is_some() || self.shared.is_some()
    }
}

impl Budget {
    pub(super) const fn unlimited() -> Budget {
        Budget {
            soft: AtomicUsize::new(UNLIMITED),
            hard: AtomicUsize::new(UNLIMITED),
            shared: PlainUsize::new(UNLIMITED),
            marks: AtomicU8::new(0),
            shed_for: PlainUsize::new(0),
            sheddable: AtomicU32::new(0),
            review: Review::new(),
        }
    }

    pub fn bounds(&self) -> Bounds {
        let [soft, hard, shared] = [self.soft.load(Relaxed), self.hard.load(Relaxed), self.shared.load(Relaxed)]
            .map(|limit| Some(limit).filter(|&limit| limit != UNLIMITED));
        Bounds { soft, hard, shared }
    }

    /// Whether it has passed its limit or been shed.
    #[inline]
    pub fn is_marked(&self) -> bool {
        self.marks.load(Relaxed) != 0
    }

    /// The shared limit that it was shed for, unless it has passed its own too.
    pub fn shed_for(&self) -> Option<usize> {
        (self.marks.load(core::sync::atomic::Ordering::Acquire) == SHED).then(|| self.shed_for.load(Relaxed))
    }

    pub fn is_sheddable(&self) -> bool {
        self.sheddable.load(Relaxed) != 0
    }

    pub(super) fn mark_shed(&self, limit: usize) {
        TIMES_SHED.fetch_add(1, Relaxed);
        self.shed_for.store(limit, Relaxed);
        self.marks.fetch_or(SHED, core::sync::atomic::Ordering::Release);
        if !self.is_sheddable() {
            // Its last future has ended meanwhile.
            self.marks.fetch_and(!SHED, Relaxed);
        }
        alarm::raise(alarm::MARKS);
    }
}

impl Node {
    /// The arena is gauged. If it was shed for earlier futures, which have all ended, it starts afresh.
    #[inline]
    pub fn add_watch(&self) {
        if self.budget.sheddable.fetch_add(1, Relaxed) == 0 && self.budget.is_marked() {
            self.budget.marks.fetch_and(!SHED, Relaxed);
        }
    }

    /// An arena with children is not left shed, which would fail all its later ones.
    #[inline]
    pub fn remove_watch(&self) {
        if self.budget.sheddable.fetch_sub(1, Relaxed) == 1 && self.budget.is_marked() && self.branches.get().is_some()
        {
            self.budget.marks.fetch_and(!SHED, Relaxed);
        }
    }

    #[inline]
    pub(super) fn start_budget(&self, bounds: Bounds, is_sheddable: bool) {
        self.budget.marks.store(0, Relaxed);
        self.budget.sheddable.store(is_sheddable.into(), Relaxed);
        self.store_bounds(bounds);
    }

    #[inline]
    pub(super) fn store_bounds(&self, bounds: Bounds) {
        self.budget.soft.store(bounds.soft.unwrap_or(UNLIMITED), Relaxed);
        self.budget.hard.store(bounds.hard.unwrap_or(UNLIMITED), Relaxed);
        self.budget.shared.store(bounds.shared.unwrap_or(UNLIMITED), Relaxed);
        if bounds.shared.is_some() {
            self.budget.review.note_below(UNLIMITED, 0);
            alarm::note_shared_limit();
        }
        self.update_ceiling();
    }

    pub(super) fn mark_passed(&self) {
        let before = self.budget.marks.fetch_or(PASSED, Relaxed);
        TIMES_PASSED.fetch_add(usize::from(before & PASSED == 0), Relaxed);
        if before == 0 && (self.budget.is_sheddable() || self.branches.get().is_some()) {
            alarm::raise(alarm::MARKS);
        }
        self.update_ceiling();
    }

    pub(super) fn clear_marks(&self) {
        self.budget.marks.store(0, Relaxed);
        self.update_ceiling();
    }

    #[inline]
    fn update_ceiling(&self) {
        let soft =
            if self.budget.marks.load(Relaxed) & PASSED != 0 { UNLIMITED } else { self.budget.soft.load(Relaxed) };
        self.account.ceiling.store(soft.min(self.budget.hard.load(Relaxed)), Relaxed);
    }
}

impl Ptr<Node> {
    /// The innermost of this arena and its ancestors that is marked.
    #[inline]
    pub fn marked(self) -> Option<Ptr<Node>> {
        self.account().gauged().map(Node::of).find(|node| node.budget.is_marked())
    }
}
