//! What the `profiling` feature costs a program.

use super::{GROVE, Group};
use crate::binary::Binary;
use crate::goal::Target::AtMost;
use crate::goal::{Figure, Goal};
use crate::row::{Entrants, Row, Run};
use crate::tables::Layout;
use crate::tables::page::Summary;

const PROFILING: Binary = Binary { features: &["profiling"], ..GROVE };

pub fn group() -> Group {
    let modes: [(_, _, _, &[&str], _); 2] = [
        ("stopped", "stopped programs", "the profiler compiled in but stopped, against plain Grove", &[], 1.01),
        ("sampled", "sampled programs", "a sample every 512 KiB, against plain Grove", &["--sample"], 1.10),
    ];
    let rows = modes.into_iter().flat_map(|(mode, family, about, options, bound)| {
        workloads::programs::ROWS.iter().map(move |program| {
            let subject = Run::new(PROFILING, &[options, &[program.name]].concat());
            let entrants = Entrants::Pair(subject, Run::new(GROVE, &[program.name]));
            let goal = Goal { figure: Figure::TIME, target: AtMost(bound) };
            Row { family: Some(family), ..Row::new(&format!("{mode}-{}", program.name), about, entrants, goal) }
        })
    });
    Group::new("profiling", "Profiling", Layout::Ratios(Summary::Sentence), rows)
}
