//! The figures of all pools together, which are read with no lock.

use core::sync::atomic::Ordering::Relaxed;

use super::footprint::HOLES;
use super::heuristic::{AtomicBool, AtomicUsize};
use super::{Pages, PoolId, SEGMENT, Segment};

/// A pool's figures as of its last change. Only the holder of its lock writes them.
#[repr(align(128))]
pub(super) struct Published {
    mapped: AtomicUsize,
    used: AtomicUsize,
    pub waiting: AtomicUsize,
    descriptors: AtomicUsize,
    segments: AtomicUsize,
    /// Whether [`Pages::rise_above_peak`] may give anything.
    pub has_risen: AtomicBool,
}

impl Published {
    pub const fn new() -> Published {
        Published {
            mapped: AtomicUsize::new(0),
            used: AtomicUsize::new(0),
            waiting: AtomicUsize::new(0),
            descriptors: AtomicUsize::new(0),
            segments: AtomicUsize::new(0),
            has_risen: AtomicBool::new(false),
        }
    }
}

impl Pages {
    #[inline]
    pub(super) fn publish_figures(&self) {
        let (mapped, used, waiting) = (self.growth.mapped + self.descriptors.mapped, self.used(), self.backlog());
        let published = self.pool().published();
        published.mapped.store(mapped, Relaxed);
        published.used.store(used, Relaxed);
        published.waiting.store(waiting, Relaxed);
        published.descriptors.store(self.descriptors.written, Relaxed);
        published.segments.store(self.growth.segments, Relaxed);
    }
}

/// In bytes. While threads allocate, they are not all of one moment.
pub(crate) struct PageFigures {
    /// Segments, mappings and descriptors, but not the reserves.
    pub mapped: usize,
    /// All of that which may be resident.
    pub footprint: usize,
    /// What is free and resident.
    pub waiting: usize,
    /// The resident descriptors and tables.
    pub records: usize,
}

fn total(figure: impl Fn(&Published) -> &AtomicUsize) -> usize {
    PoolId::all().fold(0, |sum, pool| sum.saturating_add(figure(pool.published()).load(Relaxed)))
}

/// The sum of [`Pages::used`].
pub(crate) fn total_used() -> usize {
    total(|pool| &pool.used)
}

pub(crate) fn figures() -> PageFigures {
    let (mapped, waiting) = (total(|pool| &pool.mapped), total(|pool| &pool.waiting));
    // Tables are in use as a whole, and resident as far as what they describe is.
    let tables = total(|pool| &pool.segments) * Segment::OVERHEAD;
    let spans = total_used().saturating_sub(tables).saturating_sub(HOLES.load(Relaxed)).saturating_add(waiting);
    let records = total(|pool| &pool.descriptors) + tables.min(spans / (SEGMENT / Segment::OVERHEAD));
    PageFigures { mapped, footprint: spans.saturating_add(records).min(mapped), waiting, records }
}
