//! The figure that a row reports, and the target that it is held to.

use crate::stats::median;
use std::fmt;
use workloads::Reading;

/// A number that is drawn from each run.
#[derive(Clone, Copy)]
pub struct Figure {
    /// What it is, with its unit.
    pub label: &'static str,
    pub of: fn(&Reading) -> f64,
}

impl Figure {
    pub const TIME: Figure = Figure { label: "time in ms", of: |run| run.seconds * 1e3 };
    pub const PEAK_RSS: Figure = Figure { label: "peak RSS in MiB", of: |run| mib(run.peak_kib) };
    pub const RSS: Figure = Figure { label: "RSS in MiB", of: |run| mib(run.rss_kib) };
    pub const ANONYMOUS_RSS: Figure = Figure { label: "anonymous RSS in MiB", of: |run| mib(run.anon_kib) };
    pub const HELD: Figure = Figure { label: "held in KiB", of: |run| run.held_bytes as f64 / 1024.0 };

    pub fn median(self, runs: &[Reading]) -> f64 {
        median(runs.iter().map(self.of))
    }
}

fn mib(kib: u64) -> f64 {
    kib as f64 / 1024.0
}

/// A bound on a row's ratio, or on its figure if it has no baseline.
#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    Below(f64),
}

impl Target {
    pub fn is_met_by(self, value: f64) -> bool {
        match self {
            Target::AtMost(bound) => value <= bound,
            Target::Below(bound) => value < bound,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Target::AtMost(bound) => write!(f, "≤ {bound}"),
            Target::Below(bound) => write!(f, "< {bound}"),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Goal {
    pub figure: Figure,
    pub target: Target,
}
