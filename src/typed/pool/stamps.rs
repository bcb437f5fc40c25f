//! Numbers that tell each object from every other that any pool has held.
//!
//! A pool draws runs of stamps from one counter, each run as long as all its earlier ones together.
//! So it touches the counter about once for each doubling, and wastes at most half of what it draws.
//! The counter never wraps: its stamps last for 30 years at a hundred million objects a second, and after
//! that insertion fails.

use core::sync::atomic::Ordering::Relaxed;

use super::array::Array;
use super::label::FIRST_OCCUPIED;
use crate::arena::Arena;
use crate::base::os::AtomicU64;
use crate::typed::AllocError;

const FIRST_RUN: u64 = 256;
/// The lowest bit belongs to the keep mark, and the next five to the rank.
const STEP: u64 = 64;

static UNDRAWN: AtomicU64 = AtomicU64::new(FIRST_OCCUPIED + 1);

/// An odd number. It holds the rank of its object's slot, which is quicker to read than to work out.
#[derive(Clone, Copy)]
pub(super) struct Stamp(u64);

impl Stamp {
    #[inline(always)]
    pub fn near(bits: u64) -> Stamp {
        Stamp(bits | 1)
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub fn rank(self) -> usize {
        (self.0 % STEP / 2) as usize
    }
}

#[derive(Clone, Copy)]
struct Run {
    first_stamp: u64,
    first_serial: u64,
}

/// The stamps of one pool. `next <= pause <= end`.
pub(super) struct Stamps {
    next: u64,
    /// Where the pool must stop and look at its cap.
    pause: u64,
    /// The end of the newest run.
    end: u64,
    runs: Array<Run>,
}

impl Stamps {
    pub const fn new() -> Stamps {
        Stamps { next: 0, pause: 0, end: 0, runs: Array::new() }
    }

    #[inline(always)]
    pub fn is_paused(&self) -> bool {
        self.next == self.pause
    }

    /// How many may be issued before the pause.
    pub fn left(&self) -> usize {
        usize::try_from((self.pause - self.next) / STEP).unwrap_or(usize::MAX)
    }

    pub fn pause(&mut self) {
        self.pause = self.next;
    }

    /// Lets at least one more stamp be issued, and at most `most`, which is not zero.
    pub fn resume(&mut self, arena: &Arena, most: u64) -> Result<(), AllocError> {
        if self.next == self.end {
            self.draw(arena, &UNDRAWN)?;
        }
        self.pause = self.end.min(self.next.saturating_add(most.saturating_mul(STEP)));
        Ok(())
    }

    fn draw(&mut self, arena: &Arena, undrawn: &AtomicU64) -> Result<(), AllocError> {
        self.runs.reserve(arena, (self.runs.len() + 1).next_power_of_two())?;
        let first_serial = self.serial(Stamp(self.end)).unwrap_or(0);
        let width = first_serial.max(FIRST_RUN) * STEP;
        let drawn = undrawn.fetch_update(Relaxed, Relaxed, |first| first.checked_add(width));
        let first_stamp = drawn.map_err(|_| AllocError::overflow(arena))?;
        // SAFETY: room was reserved above.
        unsafe { self.runs.push(Run { first_stamp, first_serial }) };
        (self.next, self.pause, self.end) = (first_stamp, first_stamp, first_stamp + width);
        Ok(())
    }

    /// # Safety
    /// It is not paused. A stamp beyond the run would be another pool's too. `rank` is below 32.
    #[inline(always)]
    pub unsafe fn issue(&mut self, rank: usize) -> Stamp {
        debug_assert!(self.next < self.pause);
        let stamp = Stamp(self.next + 2 * rank as u64);
        self.next += STEP;
        stamp
    }

    /// How many stamps this pool issued before `stamp`, which is one of its own.
    pub fn serial(&self, stamp: Stamp) -> Option<u64> {
        let run = self.runs.iter().rfind(|run| run.first_stamp <= stamp.0)?;
        Some(run.first_serial + (stamp.0 - run.first_stamp) / STEP)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::typed::AllocErrorKind;

    #[test]
    fn a_counter_that_runs_out_fails_and_never_wraps() {
        let (arena, undrawn) = (Arena::root(), AtomicU64::new(u64::MAX - FIRST_RUN * STEP));
        let (mut last, mut too_late) = (Stamps::new(), Stamps::new());
        last.draw(&arena, &undrawn).unwrap();
        assert_eq!(last.end, u64::MAX);
        for stamps in [&mut too_late, &mut last] {
            assert_eq!(stamps.draw(&arena, &undrawn).unwrap_err().kind(), AllocErrorKind::Overflow);
            assert!(stamps.is_paused());
        }
        assert_eq!(undrawn.into_inner(), u64::MAX);
    }

    #[test]
    fn serial_numbers_go_on_beyond_32_bits_while_another_pool_draws_between() {
        let (arena, undrawn) = (Arena::root(), AtomicU64::new(3));
        let mut stamps = Stamps::new();
        stamps.draw(&arena, &undrawn).unwrap();
        for doubling in 0..40 {
            let last = Stamp(stamps.end - STEP);
            Stamps::new().draw(&arena, &undrawn).unwrap();
            stamps.draw(&arena, &undrawn).unwrap();
            assert_eq!(stamps.serial(last), Some((FIRST_RUN << doubling) - 1));
            assert_eq!(stamps.serial(Stamp(stamps.next)), Some(FIRST_RUN << doubling));
        }
    }
}
