//! A copy of the figures, which the program owns.

use std::io::{self, Write};
use std::ops::Range;
use std::time::SystemTime;

use super::sampler::unsampled;
use super::samples::{self, Weight};
use super::{flamegraph, pprof};
use crate::inspect::stack::{Frame, StackId, Symboliser};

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
    fn new(live: Weight, total: Weight) -> Estimate {
        let ([live_blocks, live_bytes], [total_blocks, total_bytes]) = (live.rounded(), total.rounded());
        Estimate { live_bytes, live_blocks, total_bytes, total_blocks }
    }
}

#[derive(Clone)]
struct Entry {
    stack: StackId,
    /// In the profile's `names`.
    arena: Range<usize>,
    live: Weight,
    total: Weight,
}

/// A site as the writers take it.
pub(super) struct Row<'a> {
    pub arena: &'a str,
    /// Innermost first. There is at least one.
    pub frames: Vec<Frame>,
    pub estimate: Estimate,
}

/// Live and total bytes and blocks for each call stack and arena, at one moment; see [`snapshot`].
#[derive(Clone)]
pub struct Profile {
    entries: Vec<Entry>,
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
    unsampled(|| {
        let (mut entries, mut names) = (Vec::new(), String::new());
        loop {
            let samples = samples::lock();
            let (sites, bytes) =
                (samples.sites.len(), samples.sites.iter().map(|site| site.arena().len()).sum::<usize>());
            if sites <= entries.capacity() && bytes <= names.capacity() {
                for site in samples.sites.iter() {
                    let arena = names.len()..names.len() + site.arena().len();
                    names.push_str(site.arena());
                    entries.push(Entry { stack: site.stack, arena, live: site.live.get(), total: site.total.get() });
                }
                return Profile { entries, names, interval: samples.interval, taken: now() };
            }
            drop(samples);
            // With room for the sites that appear meanwhile.
            entries.reserve(sites + sites / 4);
            names.reserve(bytes + bytes / 4);
        }
    })
}

impl Profile {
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
        deliver(&unsampled(|| pprof::encode(&self.rows(), self.interval, self.taken)), out)
    }

    /// Writes an SVG flame graph of the live bytes, with a tower for each arena.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_flamegraph(&self, out: impl Write) -> io::Result<()> {
        deliver(&unsampled(|| flamegraph::draw(&self.rows()))?, out)
    }

    fn arena_of(&self, entry: &Entry) -> &str {
        &self.names[entry.arena.clone()]
    }

    fn rows(&self) -> Vec<Row<'_>> {
        let mut symboliser = Symboliser::new();
        let row = |entry: &Entry| {
            let mut frames = symboliser.frames(entry.stack);
            if frames.is_empty() {
                frames.push(Frame { function: "[unknown]".to_owned(), file: None, line: None });
            }
            Row { arena: self.arena_of(entry), frames, estimate: Estimate::new(entry.live, entry.total) }
        };
        let rows = self.entries.iter().map(row).collect();
        symboliser.finish();
        rows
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
    let add = |(live, total): (Weight, Weight), entry: &Entry| (live.plus(entry.live), total.plus(entry.total));
    let (live, total) = entries.fold(Default::default(), add);
    Estimate::new(live, total)
}

/// The writer is the program's, so it runs in the program's arena and is sampled.
fn deliver(bytes: &[u8], mut out: impl Write) -> io::Result<()> {
    out.write_all(bytes)?;
    out.flush()
}
