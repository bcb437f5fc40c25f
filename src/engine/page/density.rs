//! Which blocks earn huge pages.
//!
//! A huge page is several times cheaper to fault in, but a byte that is touched brings in all of it.
//! Blocks no longer than a page are dense by nature. Longer ones may be barely touched, so each
//! thread keeps testing each size: it leaves some blocks in ordinary pages, a *probe*, and counts its
//! own page faults. A dense probe earns a bounded credit, which is all that a change of habit wastes.

use core::cell::Cell;
use core::ops::Range;

use super::{HUGE_PAGE, Pages, UNIT};
use crate::base::raw::Addr;
use crate::base::sync::local;
use crate::base::{os, settings};

/// The least that a probe covers.
const PROBE: usize = 256 << 10;
/// What a dense probe earns, unless the heap is large enough to bear more.
const LEAST_CREDIT: usize = 8 << 20;
/// A block that is written this far will probably be written on, and a huge page is little beside that.
const PLAIN_HEAD: usize = 2 * HUGE_PAGE;
/// The doublings of size, from two units on, that are told apart.
const SIZES: usize = 12;
const GROWING: usize = 2 * SIZES;

/// What a span is wanted for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Slab {
        block: usize,
    },
    Block,
    Zeroed,
    /// A block that is being resized, with this many bytes to keep.
    Growing {
        written: usize,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Paging {
    Plain,
    /// Huge pages between these offsets.
    Between(usize, usize),
    /// The block will be filled. It may use the rest of a huge page, but begins only those that it covers.
    Dense,
    /// Huge pages throughout, and on to the end of the last one.
    Huge,
}

impl Paging {
    pub fn huge_part(self, block: &Range<Addr>) -> Range<Addr> {
        match self {
            Paging::Plain => block.start..block.start,
            Paging::Between(start, end) => block.start + start..block.start + end,
            Paging::Dense => block.clone(),
            Paging::Huge => block.start..block.end.align_up(HUGE_PAGE),
        }
    }
}

/// One thread's experience of one kind of block. Amounts are in units, and counters wrap.
#[derive(Clone, Copy)]
struct Habit {
    /// What may still get huge pages with no probe.
    credit: u32,
    /// What the current probe covers.
    probed: u32,
    /// The thread's page faults and `plain` when that began.
    start: (u32, u32),
}

struct Habits {
    /// Other blocks by size, zeroed ones by size, and growing ones.
    kinds: [Cell<Habit>; GROWING + 1],
    /// The units that it has been given in ordinary pages which were not resident.
    plain: Cell<u32>,
    /// The page faults that `realloc`'s copies have had. They say nothing about the program.
    copied: Cell<u32>,
}

local! {
    static HABITS: Habits = Habits {
        kinds: [const { Cell::new(Habit { credit: 0, probed: 0, start: (0, 0) }) }; GROWING + 1],
        plain: Cell::new(0),
        copied: Cell::new(0),
    };
}

impl Purpose {
    /// `None` for blocks that are dense by nature.
    #[inline]
    fn kind(self, len: usize) -> Option<usize> {
        let size = |bytes: usize| Some((((bytes - 1) / UNIT).checked_ilog2()? as usize).min(SIZES - 1));
        match self {
            Purpose::Slab { block } => size(block),
            Purpose::Block => size(len),
            Purpose::Zeroed => size(len).map(|size| SIZES + size),
            Purpose::Growing { .. } => Some(GROWING),
        }
    }

    /// What a block gets on no evidence. A zeroed one may be touched here and there, and a stack at its end.
    fn presumed(self, len: usize) -> Paging {
        match self {
            Purpose::Growing { written } => Paging::Between(0, if written >= PLAIN_HEAD { len } else { written }),
            Purpose::Block if len > PLAIN_HEAD + HUGE_PAGE => Paging::Between(PLAIN_HEAD, len - PROBE),
            _ => Paging::Plain,
        }
    }
}

fn units(bytes: usize) -> u32 {
    (bytes / UNIT).min(u32::MAX as usize / 8) as u32
}

fn most_credit(used: usize) -> u32 {
    units(LEAST_CREDIT.max(used / 8))
}

/// Credit that was earned in a large heap shrinks with the heap.
#[inline]
pub(super) fn note_reuse(purpose: Purpose, len: usize, used: usize) {
    if let Some(kind) = purpose.kind(len) {
        HABITS.with(|habits| {
            let habit = habits.kinds[kind].get();
            habits.kinds[kind].set(Habit { credit: habit.credit.min(most_credit(used)), ..habit });
        });
    }
}

/// Whether this thread is trusted to fill `room` that a block has gained. That spends credit.
pub(super) fn will_fill(room: usize) -> bool {
    HABITS.with(|habits| {
        let habit = habits.kinds[GROWING].get();
        habits.kinds[GROWING].set(Habit { credit: habit.credit.saturating_sub(units(room)), ..habit });
        habit.credit > 0
    })
}

/// Notes that a copy is about to fault in this many bytes of ordinary pages.
pub(super) fn note_copy(bytes: usize) {
    HABITS.with(|habits| habits.copied.set(habits.copied.get().wrapping_add((bytes / os::page_size()) as u32)));
}

impl Habits {
    /// Ends a probe that is long enough, and starts one when there is no credit. `None` if faults cannot be counted.
    fn has_credit(&self, kind: usize, used: usize) -> Option<bool> {
        let mut habit = self.kinds[kind].get();
        habit.credit = habit.credit.min(most_credit(used));
        if habit.credit == 0 && (habit.probed == 0 || habit.probed >= units(PROBE)) {
            let now = ((os::page_faults()? as u32).wrapping_sub(self.copied.get()), self.plain.get());
            let touched = units((now.0.wrapping_sub(habit.start.0) as usize).saturating_mul(os::page_size()));
            let given = now.1.wrapping_sub(habit.start.1);
            // Far more faults than pages have some other cause, and prove nothing.
            let is_dense = habit.probed > 0 && touched >= given - given / 4 && touched / 3 <= given;
            habit = Habit { credit: if is_dense { most_credit(used) } else { 0 }, probed: 0, start: now };
        }
        self.kinds[kind].set(habit);
        Some(habit.credit > 0)
    }
}

impl Pages {
    /// Decides for a block of `len` bytes that needs memory which is not resident.
    pub(super) fn paging_for(&mut self, purpose: Purpose, len: usize) -> Paging {
        if !os::HAS_HUGE_PAGES || !settings::huge_pages() || os::sandbox::is_on() {
            return Paging::Plain;
        }
        let used = self.used();
        let is_dense = purpose.kind(len).map_or(Some(true), |kind| HABITS.with(|own| own.has_credit(kind, used)));
        match is_dense {
            // Even a thread that fills what it grows leaves the last room unfilled.
            _ if matches!(purpose, Purpose::Growing { .. }) => purpose.presumed(len),
            Some(true) if self.pace.allows_huge_page(used) => Paging::Huge,
            Some(true) => Paging::Dense,
            _ => purpose.presumed(len),
        }
    }

    /// Notes that a block of `len` bytes has added `cold` bytes to the footprint, `plain` of them in ordinary pages.
    pub(super) fn note_cold(&mut self, purpose: Purpose, len: usize, cold: usize, plain: usize) {
        self.marks.note_cold(cold);
        if purpose == Purpose::Zeroed {
            super::clear::note_zeroed(cold);
        }
        let is_dense = HABITS.with(|habits| {
            habits.plain.set(habits.plain.get().wrapping_add(units(plain)));
            let Some(kind) = purpose.kind(len) else { return true };
            let habit = habits.kinds[kind].get();
            habits.kinds[kind].set(match habit.credit {
                0 => Habit { probed: habit.probed.saturating_add(units(plain)), ..habit },
                // A block of which only the start is written wastes one huge page at most.
                credit => Habit { credit: credit.saturating_sub(units(cold.min(HUGE_PAGE.max(len / 4)))), ..habit },
            });
            habit.credit > 0
        });
        if is_dense && os::HAS_HUGE_PAGES && !os::sandbox::is_on() {
            self.pace.note_growth(cold);
        }
    }
}
