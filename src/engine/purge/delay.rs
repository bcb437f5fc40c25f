//! Learning the purge delay, unless the user has set it.
//!
//! Memory that is faulted in again soon after its purge says that the delay was too short.

use core::time::Duration;

use super::limit::{self, LastPurge};
use crate::base::settings;
use crate::base::sync::{AtomicU32, Ordering::Relaxed, global};
use crate::engine::page;

const LONGEST: Duration = Duration::from_secs(30);
/// Less than this teaches nothing.
const TELLING: usize = 4 << 20;

global! {
    /// In milliseconds.
    static LEARNED: AtomicU32 = AtomicU32::new(0);
}

/// The delay, unless the memory limit is near. `None` is for ever, here and in the next.
pub(crate) fn usual() -> Option<Duration> {
    let learned = if settings::is_delay_fixed() { 0 } else { LEARNED.load(Relaxed) };
    settings::purge_delay().map(|delay| delay.max(Duration::from_millis(learned.into())))
}

pub(super) fn current() -> Option<Duration> {
    usual().map(|delay| if limit::is_near() { delay.min(limit::SHORT_DELAY) } else { delay })
}

fn learn(delay: Duration) {
    LEARNED.store(delay.min(LONGEST).as_millis() as u32, Relaxed);
}

/// What rounds have given back lately. The purge lock guards it.
pub(crate) struct History {
    purged: usize,
    /// The time of the first telling purge, and the page layer's count of cold bytes then.
    since: Option<(Duration, usize)>,
    pub(super) for_limit: LastPurge,
}

impl History {
    pub(super) const fn new() -> History {
        History { purged: 0, since: None, for_limit: LastPurge::NONE }
    }

    /// Lengthens the delay if most of what was purged has been taken again.
    pub(super) fn review(&mut self, now: Duration) {
        let (Some((then, cold_then)), Some(delay)) = (self.since, current()) else { return };
        let pause = now.saturating_sub(then) + delay;
        if pause > LONGEST {
            learn(Duration::ZERO);
        } else if page::taken_cold().wrapping_sub(cold_then) >= self.purged / 2 {
            // Memory stays only if it is used between any two rounds, which are half a delay apart.
            learn(pause * 5 / 2);
        } else {
            return;
        }
        self.forget();
    }

    /// What is faulted in after a `trim` says nothing of the delay.
    pub(super) fn forget(&mut self) {
        (self.purged, self.since) = (0, None);
    }

    /// Memory that outlasts a learned delay halves it.
    pub(super) fn note_round(&mut self, now: Duration, purged: usize) {
        if purged >= TELLING {
            self.purged = self.purged.saturating_add(purged);
            self.since.get_or_insert_with(|| (now, page::taken_cold()));
            LEARNED.store(LEARNED.load(Relaxed) / 2, Relaxed);
        }
    }
}
