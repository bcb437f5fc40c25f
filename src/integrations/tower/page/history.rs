//! The figures of the process over the last minutes.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::arena::{ProcessStats, process_stats};
use crate::base::settings;

const SPAN: Duration = Duration::from_secs(600);
const PERIOD: Duration = Duration::from_secs(1);
/// With very many arenas samples come less often, so that they take no more than a hundredth of a core.
const PAUSE_FACTOR: u32 = 100;

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub at: Instant,
    pub stats: ProcessStats,
    pub limit: Option<usize>,
}

pub(super) struct History {
    /// Oldest first.
    samples: VecDeque<Sample>,
    next_at: Instant,
}

impl History {
    pub fn new() -> History {
        History { samples: VecDeque::new(), next_at: Instant::now() }
    }

    /// The figures now. They are kept if a sample is due.
    pub fn sample(&mut self) -> Sample {
        settings::load();
        let at = Instant::now();
        let sample = Sample { at, stats: process_stats(), limit: settings::memory_limit() };
        if at >= self.next_at {
            self.next_at = at + PERIOD.max(at.elapsed() * PAUSE_FACTOR).min(SPAN / 20);
            self.samples.drain(..self.samples.partition_point(|old| at - old.at > SPAN));
            self.samples.push_back(sample);
        }
        sample
    }

    /// Gives the time until the next is due.
    pub fn sample_if_due(&mut self) -> Duration {
        if Instant::now() >= self.next_at {
            self.sample();
        }
        self.next_at.saturating_duration_since(Instant::now())
    }

    /// The samples that end with `now`, each with its age in seconds.
    pub fn up_to(&self, now: Sample) -> impl Iterator<Item = (f64, Sample)> {
        let earlier = self.samples.iter().copied().filter(move |sample| sample.at < now.at);
        earlier.chain([now]).map(move |sample| ((now.at - sample.at).as_secs_f64(), sample))
    }
}
