//! What the `debug-tracking` feature costs a program.

use super::{GROVE, Group};
use crate::binary::Binary;
use crate::goal::Target::AtMost;
use crate::goal::{Figure, Goal};
use crate::row::Entrants::Pair;
use crate::row::{Row, Run};
use crate::tables::Layout;
use crate::tables::page::Summary;

const TRACKING: Binary = Binary { features: &["debug-tracking"], ..GROVE };
const DHAT: Binary = Binary { target: "dhat", features: &[] };

/// A row for each program, with `options` before its name.
fn programs(
    family: &'static str,
    about: &'static str,
    options: &[&'static str],
    baseline: Binary,
    bound: f64,
) -> Vec<Row> {
    let row = |program: &workloads::Row| {
        let sides = Pair(Run::new(TRACKING, &[options, &[program.name]].concat()), Run::new(baseline, &[program.name]));
        let name = format!("{}-{}", family.trim_end_matches(" programs"), program.name);
        Row {
            family: Some(family),
            ..Row::new(&name, about, sides, Goal { figure: Figure::TIME, target: AtMost(bound) })
        }
    };
    workloads::programs::ROWS.iter().map(row).collect()
}

pub fn group() -> Group {
    let checked =
        programs("checked programs", "tracking without stacks, against plain Grove", &["--no-stacks"], GROVE, 2.0);
    let scale = [("tracked-time", Figure::TIME), ("tracked-memory", Figure::PEAK_RSS)].map(|(name, figure)| {
        let sides = Pair(Run::new(TRACKING, &["live-ten-million"]), Run::new(TRACKING, &["live-million"]));
        let about = "the cost of each million tracked blocks among ten million, against one million";
        Row::new(name, about, sides, Goal { figure, target: AtMost(1.25) })
    });
    Group::new("tracking", "Debug tracking", Layout::Ratios(Summary::Sentence), checked.into_iter().chain(scale))
}

/// A group apart, because dhat is too slow for many rounds.
pub fn against_dhat() -> Group {
    let rows = programs("tracked programs", "tracking with stacks, against dhat", &[], DHAT, 0.2);
    Group { rounds: 1, ..Group::new("dhat", "Debug tracking against dhat", Layout::Ratios(Summary::Sentence), rows) }
}
