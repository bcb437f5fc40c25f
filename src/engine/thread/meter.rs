//! A thread's exact counts, kept while something is measuring.

use core::cell::Cell;

/// What a piece of code asked of the allocator; see [`measure`](crate::measure).
///
/// Sizes are as requested, not rounded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Usage {
    /// Blocks allocated.
    pub allocations: u64,
    /// Blocks resized.
    pub reallocations: u64,
    /// Blocks freed, whenever they were allocated.
    pub frees: u64,
    /// The bytes of every allocation, plus what every reallocation grew by.
    pub bytes: u64,
    /// The most by which bytes allocated exceeded bytes freed at any one time.
    pub peak_bytes: u64,
}

/// The counts of one measurement.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    pub usage: Usage,
    /// Bytes allocated less bytes freed.
    net: i64,
}

impl Reading {
    /// This reading after the events of `later`.
    pub fn followed_by(self, later: Reading) -> Reading {
        let peak = self.net.saturating_add_unsigned(later.usage.peak_bytes);
        let usage = Usage {
            allocations: self.usage.allocations + later.usage.allocations,
            reallocations: self.usage.reallocations + later.usage.reallocations,
            frees: self.usage.frees + later.usage.frees,
            bytes: self.usage.bytes.saturating_add(later.usage.bytes),
            peak_bytes: self.usage.peak_bytes.max(peak.try_into().unwrap_or(0)),
        };
        Reading { usage, net: self.net.saturating_add(later.net) }
    }
}

/// A call that succeeded, with its sizes.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    Alloc(usize),
    Realloc(usize, usize),
    Free(usize),
}

pub(super) struct Meter(pub Cell<Option<Reading>>);

impl Meter {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.0.get().is_some()
    }

    #[cold]
    pub fn record(&self, event: Event) {
        let none = Usage::default();
        let (usage, old, new) = match event {
            Event::Alloc(size) => (Usage { allocations: 1, ..none }, 0, size),
            Event::Realloc(old, new) => (Usage { reallocations: 1, ..none }, old, new),
            Event::Free(size) => (Usage { frees: 1, ..none }, size, 0),
        };
        let bytes = new.saturating_sub(old) as u64;
        let step = Reading { usage: Usage { bytes, peak_bytes: bytes, ..usage }, net: new as i64 - old as i64 };
        self.0.set(self.0.get().map(|reading| reading.followed_by(step)));
    }
}
