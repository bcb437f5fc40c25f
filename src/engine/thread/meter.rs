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

/// A [`Reading`] in separate cells, so that a call touches only what it changes.
pub(crate) struct Meter {
    is_on: Cell<bool>,
    calls: [Cell<u64>; 3],
    bytes: Cell<u64>,
    peak: Cell<i64>,
    net: Cell<i64>,
}

impl Meter {
    pub(super) const fn new() -> Meter {
        let calls = [const { Cell::new(0) }; 3];
        Meter { is_on: Cell::new(false), calls, bytes: Cell::new(0), peak: Cell::new(0), net: Cell::new(0) }
    }

    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on.get()
    }

    pub(super) fn reading(&self) -> Option<Reading> {
        let [allocations, reallocations, frees] = self.calls.each_ref().map(Cell::get);
        let usage =
            Usage { allocations, reallocations, frees, bytes: self.bytes.get(), peak_bytes: self.peak.get() as u64 };
        self.is_on().then(|| Reading { usage, net: self.net.get() })
    }

    pub(super) fn set(&self, reading: Option<Reading>) {
        self.is_on.set(reading.is_some());
        let Reading { usage, net } = reading.unwrap_or_default();
        self.calls
            .iter()
            .zip([usage.allocations, usage.reallocations, usage.frees])
            .for_each(|(cell, count)| cell.set(count));
        self.bytes.set(usage.bytes);
        self.peak.set(usage.peak_bytes as i64);
        self.net.set(net);
    }

    /// Live blocks fit the address space, so only `bytes` can get near its end.
    #[inline(always)]
    pub fn record(&self, event: Event) {
        let (kind, old, new) = match event {
            Event::Alloc(size) => (0, 0, size),
            Event::Realloc(old, new) => (1, old, new),
            Event::Free(size) => (2, size, 0),
        };
        self.calls[kind].set(self.calls[kind].get().wrapping_add(1));
        self.net.set(self.net.get().wrapping_add(new as i64).wrapping_sub(old as i64));
        if !matches!(event, Event::Free(_)) {
            self.bytes.set(self.bytes.get().saturating_add(new.saturating_sub(old) as u64));
            self.peak.set(self.peak.get().max(self.net.get()));
        }
    }
}
