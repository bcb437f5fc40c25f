//! A line of a table, and the runs that it is made from.

use crate::allocator::Allocator;
use crate::binary::Binary;
use crate::goal::{Figure, Goal};
use std::fmt;

pub const FIGURES: [Figure; 2] = [Figure::TIME, Figure::PEAK_RSS];

pub struct Row {
    /// The name on the command line and in tables, unique among all rows and groups.
    pub name: String,
    /// What it does, in a line.
    pub about: &'static str,
    pub entrants: Entrants,
    /// Rows without one show both time and peak RSS.
    pub goal: Option<Goal>,
    /// Its time and its memory, in a table of pages.
    pub figures: [Figure; 2],
    /// Neighbours of one family get a line for the geometric mean of their ratios, under this name.
    pub family: Option<&'static str>,
}

/// What runs for a row. All must give the same checksum.
pub enum Entrants {
    /// One workload under each allocator, built with some cargo features.
    Allocators {
        workload: &'static str,
        features: &'static [&'static str],
    },
    /// A subject, then its baseline.
    Pair(Run, Run),
    Alone(Run),
    /// As many runs as the layout of its table reads.
    Several(Vec<Run>),
}

impl Row {
    pub fn new(name: &str, about: &'static str, entrants: Entrants, goal: Goal) -> Row {
        Row { name: name.to_owned(), about, entrants, goal: Some(goal), figures: FIGURES, family: None }
    }

    /// Races a workload under each allocator.
    pub fn open(workload: &workloads::Row, goal: Option<Goal>) -> Row {
        let &workloads::Row { name, about, .. } = workload;
        let entrants = Entrants::Allocators { workload: name, features: &[] };
        Row { name: name.to_owned(), about, entrants, goal, figures: FIGURES, family: None }
    }

    pub fn runs(&self, allocators: &[Allocator]) -> Vec<Run> {
        match &self.entrants {
            &Entrants::Allocators { workload, features } => {
                let run = |&allocator| Run::new(Binary { features, ..Binary::of(allocator) }, &[workload]);
                allocators.iter().map(run).collect()
            }
            Entrants::Pair(subject, baseline) => vec![subject.clone(), baseline.clone()],
            Entrants::Alone(subject) => vec![subject.clone()],
            Entrants::Several(runs) => runs.clone(),
        }
    }

    /// Which of [`Row::runs`] is Grove's figure in the table.
    pub fn subject(&self, allocators: &[Allocator]) -> Option<usize> {
        match self.entrants {
            Entrants::Allocators { .. } => allocators.iter().position(|&allocator| allocator == Allocator::Grove),
            Entrants::Pair(..) | Entrants::Alone(_) => Some(0),
            Entrants::Several(_) => None,
        }
    }
}

/// A command that prints a reading.
#[derive(Clone)]
pub struct Run {
    pub binary: Binary,
    pub args: Vec<&'static str>,
}

impl Run {
    pub fn new(binary: Binary, args: &[&'static str]) -> Run {
        Run { binary, args: args.to_vec() }
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.binary.name(), self.args.join(" "))
    }
}
