//! Keeping released memory inaccessible for a while.
//!
//! Neighbouring spans are protected as one *run*. What the OS cannot protect is poisoned instead.

use core::ops::Range;

use super::buffer::Ring;
use super::fault::{Call, Fault, Kind};
use super::record::{self, BlockState, MOST_POISONED};
use super::table;
use super::text::Name;
use crate::base::os::{self, protect};
use crate::base::raw::{Addr, List};
use crate::base::sync::{Guard, Lock, back_off};
use crate::engine::heap::Quarantined;
use crate::engine::page::{Listed, UNIT};
use crate::inspect::stack::StackId;

/// Each run may cost two entries in the kernel's table of mappings.
const MOST_RUNS: usize = 2048;
/// Of address space: protected pages are given back to the OS.
const MOST_BYTES: usize = if usize::BITS >= 64 { 1 << 30 } else { 32 << 20 };

struct Run {
    range: Range<Addr>,
    /// The part of `range` that is inaccessible. If none is, it is empty and at the end.
    protected: Range<Addr>,
    spans: List<Listed>,
    is_huge: bool,
    arena: Name,
    released: StackId,
}

pub(super) struct ProtectedRuns {
    runs: Ring<Run, MOST_RUNS>,
    bytes: usize,
}

static RUNS: Lock<ProtectedRuns> = Lock::new(ProtectedRuns { runs: Ring::new(), bytes: 0 });

pub(super) fn lock() -> Guard<'static, ProtectedRuns> {
    RUNS.lock()
}

impl Run {
    fn len(&self) -> usize {
        self.range.end - self.range.start
    }

    /// The parts that are poisoned, as starts and lengths.
    fn poisoned(&self) -> [(Addr, usize); 2] {
        let head = self.protected.start - self.range.start;
        let head = if self.is_huge { head.min(MOST_POISONED) } else { head };
        [(self.range.start, head), (self.protected.end, self.range.end - self.protected.end)]
    }

    /// # Safety
    /// Nothing uses the run's memory.
    unsafe fn close(&mut self) {
        let (start, end) = (self.range.start.align_up(os::page_size()), self.range.end.align_down(os::page_size()));
        // SAFETY: the caller's promise, and all these ranges lie in the run.
        unsafe {
            if start < end {
                os::purge(start, end - start);
                if protect::forbid(start, end - start) {
                    self.protected = start..end;
                }
            }
            self.poisoned().into_iter().for_each(|(start, len)| record::poison_range(start, len));
        }
    }

    fn check(&self) -> Result<(), Fault> {
        // SAFETY: these parts are accessible.
        let changed = |(start, len)| unsafe { record::broken_range(start, len) }.map(|offset| start + offset);
        self.poisoned().into_iter().find_map(changed).map_or(Ok(()), |address| Err(self.fault(address)))
    }

    fn fault(&self, address: Addr) -> Fault {
        Fault { kind: Kind::UseAfterRelease, address, arena: Some(self.arena), record: None, released: self.released }
    }

    /// Gives the spans to the page layer. If the OS will not undo the protection, they are lost.
    fn open(self) {
        let Range { start, end } = self.protected;
        // SAFETY: the memory is the run's own, and is accessible before it is freed.
        unsafe {
            if start == end || protect::allow(start, end - start) {
                while let Some(span) = self.spans.pop_front() {
                    Quarantined { span, is_huge: self.is_huge }.free();
                }
            }
        }
    }
}

impl ProtectedRuns {
    /// False if there is no run.
    fn open_oldest(&mut self) -> Result<bool, Fault> {
        let Some(run) = self.runs.pop() else { return Ok(false) };
        self.bytes -= run.len();
        run.check()?;
        run.open();
        Ok(true)
    }

    fn around(&self, address: Addr) -> Option<&Run> {
        self.runs.iter().find(|run| run.range.contains(&address))
    }
}

/// Protects the spans of one arena. A fault is that of an older run.
///
/// # Safety
/// Neither the spans nor their memory is used again.
pub(super) unsafe fn add(spans: &mut [Quarantined], arena: Name, released: StackId) -> Result<(), Fault> {
    spans.sort_unstable_by_key(|quarantined| quarantined.span.base.get());
    protect::on_fault(explain);
    let mut runs = lock();
    for group in spans.chunk_by(|a, b| a.span.end() == b.span.base.get() && !a.is_huge && !b.is_huge) {
        let (first, end) = (group[0], group[group.len() - 1].span.end());
        let (range, spans, is_huge) = (first.span.base.get()..end, List::new(), first.is_huge);
        group.iter().for_each(|quarantined| spans.push_back(quarantined.span));
        let mut run = Run { range, protected: end..end, spans, is_huge, arena, released };
        let len = run.len();
        let Some(room) = MOST_BYTES.checked_sub(len) else {
            run.open();
            continue;
        };
        while runs.runs.is_full() || runs.bytes > room {
            runs.open_oldest()?;
        }
        // SAFETY: the caller's promise.
        unsafe { run.close() };
        match runs.runs.push(run) {
            Ok(()) => runs.bytes += len,
            Err(run) => run.open(),
        }
    }
    Ok(())
}

/// Puts all protected memory back into use.
pub(super) fn empty() -> Result<(), Fault> {
    let mut runs = lock();
    while runs.open_oldest()? {}
    Ok(())
}

pub(super) fn check() -> Result<(), Fault> {
    lock().runs.iter().try_for_each(Run::check)
}

/// The arena and the release that protected `address`.
pub(super) fn find(address: Addr) -> Option<(Name, StackId)> {
    lock().around(address).map(|run| (run.arena, run.released))
}

/// Whether an access to `address` faulted because it is protected. If so, and `has_stack`, it prints
/// that and aborts. It runs in a signal handler, where this very thread may hold the lock.
fn explain(address: Addr, has_stack: bool) -> bool {
    let runs = (0..2000).inspect(|&round| back_off(round)).find_map(|_| RUNS.try_lock());
    let Some(run) = runs.as_ref().and_then(|runs| runs.around(address)) else { return false };
    if has_stack {
        let (fault, start) = (run.fault(address), run.range.start);
        drop(runs);
        with_block(fault, start).raise(Call::Other);
    }
    true
}

/// Adds the block that was at the address of a fault, if that is still known.
#[inline(never)]
fn with_block(fault: Fault, run_start: Addr) -> Fault {
    let mut units = (run_start.get() / UNIT..=fault.address.get() / UNIT).rev().map(|number| Addr::new(number * UNIT));
    let found = units.find_map(|unit| {
        let part = table::lock(unit);
        let map = part.unit_map(unit)?;
        let records = map.slots().iter().map(|slot| (unit + slot.get().offset.into(), slot.get()));
        let around = records.filter(|(block, record)| fault.address - *block < record.size);
        around
            .filter(|(_, record)| record.state() == BlockState::Released && record.ended_at() == fault.released)
            .max_by_key(|(_, record)| record.serial)
    });
    found.map_or(fault, |(address, record)| Fault { address, record: Some(record), ..fault })
}
