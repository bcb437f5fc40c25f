//! A copy of the figures, which the program owns.

use std::io::{self, Write};
use std::ops::Range;
use std::time::SystemTime;

use super::sampler::unsampled;
use super::sites::{FOLDED, Moment};
use super::weight::Figures;
use super::{flamegraph, pprof, samples};
use crate::base::os;
use crate::inspect::stack::{Call, Frame, Module, Symboliser};

/// What the samples say of some part of a program. Sizes are as requested, not rounded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Estimate {
    /// The bytes of the live blocks.
    pub live_bytes: u64,
    /// Blocks allocated while sampling, and not yet freed.
    pub live_blocks: u64,
    /// The bytes of all the blocks.
    pub total_bytes: u64,
    /// Blocks allocated while sampling. Each resize counts as a new block.
    pub total_blocks: u64,
}

impl Estimate {
    fn new(Figures { live, total }: Figures) -> Estimate {
        let ([live_blocks, live_bytes], [total_blocks, total_bytes]) = (live.rounded(), total.rounded());
        Estimate { live_bytes, live_blocks, total_bytes, total_blocks }
    }
}

#[derive(Clone)]
struct Entry {
    /// In the profile's `addresses`.
    stack: Range<usize>,
    /// In its `names`.
    arena: Range<usize>,
    figures: Figures,
}

/// A site as the writers take it.
pub(super) struct Row<'a> {
    pub arena: &'a str,
    /// Innermost first. There is at least one.
    pub calls: Vec<Call<'a>>,
    pub estimate: Estimate,
}

/// Live and total bytes and blocks for each call stack and arena, at one moment; see [`snapshot`].
#[derive(Clone)]
pub struct Profile {
    entries: Vec<Entry>,
    addresses: Vec<usize>,
    names: String,
    interval: usize,
    taken: SystemTime,
}

/// WebAssembly with no system has no clock, and `std` panics there.
fn now() -> SystemTime {
    if cfg!(all(target_family = "wasm", target_os = "unknown")) { SystemTime::UNIX_EPOCH } else { SystemTime::now() }
}

/// Copies the figures of the latest profile, whether it is running or stopped. Before the first
/// [`start`](super::start) there are none. Symbols are looked up only when the copy is written.
pub fn snapshot() -> Profile {
    unsampled(|| Profile::at(Moment::Now))
}

/// Like [`snapshot`], as it would have been when the live bytes of the latest profile were highest.
///
/// That is the profile which explains a spike, after the memory has been freed.
pub fn peak() -> Profile {
    unsampled(|| Profile::at(Moment::Peak))
}

impl Profile {
    fn at(moment: Moment) -> Profile {
        let (mut entries, mut addresses, mut names) = (Vec::new(), Vec::new(), String::new());
        loop {
            let samples = samples::lock();
            let (sites, depths, bytes) = samples.sites.at(moment).fold((0, 0, 0), |sums, (site, _)| {
                (sums.0 + 1, sums.1 + site.stack().len(), sums.2 + site.arena().len())
            });
            if sites <= entries.capacity() && depths <= addresses.capacity() && bytes <= names.capacity() {
                for (site, figures) in samples.sites.at(moment) {
                    let starts = (addresses.len(), names.len());
                    addresses.extend_from_slice(site.stack());
                    names.push_str(site.arena());
                    entries.push(Entry { stack: starts.0..addresses.len(), arena: starts.1..names.len(), figures });
                }
                let taken = match moment {
                    Moment::Peak if sites > 0 => now().checked_sub(os::now().saturating_sub(samples.sites.peaked_at)),
                    _ => None,
                };
                return Profile {
                    entries,
                    addresses,
                    names,
                    interval: samples.interval,
                    taken: taken.unwrap_or_else(now),
                };
            }
            drop(samples);
            // With room for the sites that appear meanwhile.
            entries.reserve(sites + sites / 4);
            addresses.reserve(depths + depths / 4);
            names.reserve(bytes + bytes / 4);
        }
    }

    /// The figures of the whole program.
    pub fn estimate(&self) -> Estimate {
        sum(self.entries.iter())
    }

    /// The figures of the arenas with this name, without their descendants.
    pub fn estimate_for(&self, arena: &str) -> Estimate {
        sum(self.entries.iter().filter(|entry| self.arena_of(entry) == arena))
    }

    /// Writes a gzipped pprof heap profile, with its symbols and with the label `arena` on each sample.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_pprof(&self, out: impl Write) -> io::Result<()> {
        deliver(&unsampled(|| self.pprof(Symboliser::new())), out)
    }

    /// Writes an SVG flame graph of the live bytes, with a tower for each arena.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_flamegraph(&self, out: impl Write) -> io::Result<()> {
        let is_live = |entry: &Entry| entry.figures.live.bytes > 0;
        deliver(&unsampled(|| self.with_rows(Symboliser::new(), is_live, |rows, _| flamegraph::draw(rows)))?, out)
    }

    pub(super) fn pprof_without_symbols(&self) -> Vec<u8> {
        self.pprof(Symboliser::for_offsets())
    }

    fn pprof(&self, symboliser: Symboliser) -> Vec<u8> {
        self.with_rows(symboliser, |_| true, |rows, modules| pprof::encode(rows, modules, self.interval, self.taken))
    }

    fn arena_of(&self, entry: &Entry) -> &str {
        &self.names[entry.arena.clone()]
    }

    /// Symbolises only the entries that are shown.
    fn with_rows<R>(
        &self,
        mut symboliser: Symboliser,
        is_shown: impl Fn(&Entry) -> bool,
        write: impl for<'a> FnOnce(&mut dyn Iterator<Item = Row<'a>>, &'a [Module]) -> R,
    ) -> R {
        let stacks = || {
            let shown = self.entries.iter().filter(|entry| is_shown(entry));
            shown.map(|entry| (entry, &self.addresses[entry.stack.clone()]))
        };
        stacks().filter(|(_, stack)| *stack != FOLDED).for_each(|(_, stack)| symboliser.look_up(stack));
        let [unknown, folded] = ["[unknown]", "[older stacks, all freed]"].map(|name| Frame {
            function: name.to_owned(),
            file: None,
            line: None,
        });
        let mut rows = stacks().map(|(entry, stack)| {
            let calls = match stack {
                [] => vec![Call { frame: &unknown, unresolved: None }],
                FOLDED => vec![Call { frame: &folded, unresolved: None }],
                _ => symboliser.calls(stack),
            };
            Row { arena: self.arena_of(entry), calls, estimate: Estimate::new(entry.figures) }
        });
        let written = write(&mut rows, symboliser.modules());
        symboliser.finish();
        written
    }
}

impl core::fmt::Debug for Profile {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Profile")
            .field("interval", &self.interval)
            .field("estimate", &self.estimate())
            .finish_non_exhaustive()
    }
}

fn sum<'a>(entries: impl Iterator<Item = &'a Entry>) -> Estimate {
    Estimate::new(entries.map(|entry| entry.figures).fold(Figures::default(), Figures::plus))
}

/// The writer is the program's, so it runs in the program's arena and is sampled.
fn deliver(bytes: &[u8], mut out: impl Write) -> io::Result<()> {
    out.write_all(bytes)?;
    out.flush()
}
