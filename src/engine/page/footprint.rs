//! How much memory a pool holds, and the marks at which it looks for some to reuse before it holds more.
//!
//! The *footprint* is all that may be resident: spans in use, and free ones that have not been purged.

use core::ops::Range;
use core::sync::atomic::Ordering::Relaxed;
use core::time::Duration;

use super::heuristic::AtomicUsize;
use super::{Pages, backlog, total_used};
use crate::base::settings;
use crate::base::sync::global;

const FIRST_MARK: usize = 2 << 20;
const LEAST_STEP: usize = 512 << 10;
/// Collections that come closer than this, or than this many times their own length, cost too much.
const LEAST_PAUSE: Duration = Duration::from_millis(1);
const PAUSE_FACTOR: u32 = 16;

global! {
    /// The purged bytes inside slabs that are in use, in all pools.
    pub(crate) static HOLES: AtomicUsize = AtomicUsize::new(0);
}

/// A number of bytes that is `START` while its memory is zero, so that a new pool is all zero.
struct Mark<const START: usize>(usize);

impl<const START: usize> Mark<START> {
    #[inline]
    fn get(&self) -> usize {
        self.0.wrapping_add(START)
    }

    fn set(&mut self, bytes: usize) {
        self.0 = bytes.wrapping_sub(START);
    }
}

pub(super) struct Marks {
    /// With more than this in use, caches are asked for their blocks.
    collect_at: Mark<FIRST_MARK>,
    last_collection: Duration,
    /// When a collection last found idle caches with much in them, and how much they are allowed.
    last_yield: Duration,
    slack: usize,
    /// With a footprint above this, free memory is purged to make up for new.
    ceiling: Mark<{ 2 * FIRST_MARK }>,
    /// The bytes freed since that last happened.
    freed: usize,
    /// The most that has been in use, and the part of that for which [room](super::room) has been purged.
    peak: usize,
    paid_peak: usize,
    /// The least that has waited to be purged since the last round, and so has not been used at all.
    pub unused: usize,
    /// All the bytes that have been taken cold. It wraps.
    pub cold: usize,
    /// The part of [`HOLES`] that is put down to other pools.
    holes_elsewhere: usize,
}

impl Marks {
    pub const fn new() -> Marks {
        Marks {
            collect_at: Mark(0),
            last_collection: Duration::ZERO,
            last_yield: Duration::ZERO,
            slack: 0,
            ceiling: Mark(0),
            freed: 0,
            peak: 0,
            paid_peak: 0,
            unused: 0,
            cold: 0,
            holes_elsewhere: 0,
        }
    }

    #[inline]
    pub fn note_freed(&mut self, bytes: usize) {
        self.freed = self.freed.saturating_add(bytes);
    }

    pub fn note_cold(&mut self, bytes: usize) {
        self.cold = self.cold.wrapping_add(bytes);
    }
}

fn step(level: usize) -> usize {
    LEAST_STEP.max(level / 64)
}

impl Pages {
    /// The bytes of free spans that wait to be purged.
    #[inline]
    pub(super) fn waiting(&self) -> usize {
        self.dirty.bytes() + self.fresh.bytes()
    }

    #[inline]
    pub(super) fn backlog(&self) -> usize {
        self.waiting() + self.huge.idle_bytes
    }

    /// The bytes of tables, and of spans and mappings that are not free.
    #[inline]
    pub fn used(&self) -> usize {
        self.growth.mapped - self.clean.bytes() - self.stale.bytes() - self.retained.bytes - self.backlog()
    }

    #[inline]
    pub fn footprint(&self) -> usize {
        (self.used() + self.backlog()).saturating_sub(HOLES.load(Relaxed).saturating_sub(self.marks.holes_elsewhere))
    }

    /// Takes this pool to have the same part of the holes as of the memory in use.
    pub fn apportion_holes(&mut self) {
        let total = total_used();
        let elsewhere = total.saturating_sub(self.used()) as u128;
        self.marks.holes_elsewhere = (HOLES.load(Relaxed) as u128 * elsewhere / total.max(1) as u128) as usize;
    }

    /// Ends every operation that changes the figures above.
    #[inline]
    pub(super) fn note_change(&mut self) {
        if settings::memory_limit().is_some() {
            backlog::note_growth();
        }
        let (used, waiting, backlog) = (self.used(), self.waiting(), self.backlog());
        self.marks.unused = self.marks.unused.min(waiting);
        self.publish_figures();
        self.share.update(backlog);
        if used > self.marks.peak {
            self.marks.peak = used;
            self.pool().published().has_risen.store(true, Relaxed);
        }
        // The first test of the ceiling leaves out the holes, and mostly spares the second.
        let ceiling = self.marks.ceiling.get();
        if used > self.marks.collect_at.get() || (used + backlog > ceiling && self.footprint() > ceiling) {
            backlog::note_pressure(self.pool());
        }
    }

    /// How much of `wanted` the peak has lately risen by. No rise counts twice.
    pub(super) fn rise_above_peak(&mut self, wanted: usize) -> usize {
        let (used, marks) = (self.used(), &mut self.marks);
        let from = marks.paid_peak.max(marks.peak.saturating_sub(2 * wanted));
        let risen = used.saturating_sub(from).min(wanted);
        marks.paid_peak = from + risen;
        self.pool().published().has_risen.store(false, Relaxed);
        risen
    }

    #[inline]
    pub fn wants_collection(&self) -> bool {
        self.used() > self.marks.collect_at.get()
    }

    /// Caches have been collected, with `before` in use in all pools when it came to the idle ones.
    ///
    /// While that yields memory the mark follows the heap down, as closely as is worth the time. If it
    /// yields none, the mark only rises, and faster if the caller keeps refilling its own cache.
    pub fn note_collection(&mut self, time: Range<Duration>, before: usize) {
        // A collection serves every pool, so its yield and its step are those of the whole heap.
        let (used, total, marks) = (self.used(), total_used(), &mut self.marks);
        let (step, cost) = (step(total), time.end.saturating_sub(time.start) * PAUSE_FACTOR);
        let since = |last: &mut Duration| time.start.saturating_sub(core::mem::replace(last, time.end));
        let pause = since(&mut marks.last_collection);
        let collect_at = if before.saturating_sub(total) >= step {
            let slack = if since(&mut marks.last_yield) < cost { marks.slack + step } else { marks.slack / 8 * 7 };
            marks.slack = slack;
            used.saturating_add(step + slack)
        } else {
            let raised = marks.collect_at.get().saturating_add(if pause < cost.max(LEAST_PAUSE) { step } else { 0 });
            raised.max(used.saturating_add(step))
        };
        marks.collect_at.set(collect_at);
    }

    /// What has to be purged to bring the footprint a step below the ceiling. `None` if it is not above it.
    pub fn excess(&self) -> Option<usize> {
        let over = self.footprint().checked_sub(self.marks.ceiling.get()).filter(|&over| over > 0)?;
        Some(over + step(self.footprint()))
    }

    /// Sets the ceiling after this much has gone back for an excess.
    ///
    /// Where much more than that has been freed meanwhile, the program is churning and will fault them
    /// in again, so it is soon allowed the fragmentation that it needs.
    pub fn raise_ceiling(&mut self, in_spans: usize, in_slabs: usize) {
        let (footprint, marks) = (self.footprint(), &mut self.marks);
        let is_churn = core::mem::take(&mut marks.freed) / 4 > in_spans;
        let allowed = marks.ceiling.get().saturating_add(in_spans / if is_churn { 2 } else { 16 } + in_slabs / 32);
        marks.ceiling.set(allowed.max(footprint.saturating_add(step(footprint))));
    }

    /// Follows a purge of memory that the program was not using: the next peak is judged afresh.
    pub(super) fn lower_marks(&mut self, purged: usize) {
        let (used, footprint, marks) = (self.used(), self.footprint(), &mut self.marks);
        marks.collect_at.set(marks.collect_at.get().saturating_sub(purged).max(FIRST_MARK).max(used));
        marks.peak = marks.peak.saturating_sub(purged).max(used);
        marks.paid_peak = marks.paid_peak.min(marks.peak);
        marks.ceiling.set(marks.ceiling.get().saturating_sub(purged).max(2 * FIRST_MARK).max(footprint));
    }
}
