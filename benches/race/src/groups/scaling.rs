//! More memory, more threads and more cores.

use super::Group;
use crate::binary::Binary;
use crate::row::{Entrants, FIGURES, Row, Run};
use crate::tables::Layout;

const LOCKS: Binary = Binary { target: "counted", features: &[] };
const WRITES: Binary = Binary { target: "counted", features: &["counted/writes"] };

pub fn group() -> Group {
    let rows = workloads::scaling::ROWS.iter().map(|workload| Row::open(workload, None));
    Group::new("scaling", "Scaling", Layout::Growth, rows)
}

pub fn contention() -> Group {
    let common = [workloads::bound::ROWS, workloads::programs::ROWS].into_iter().flatten().map(|row| row.name);
    let owned = super::arenas::OWNED.iter().map(|row| row.name);
    let rows = common.chain(owned).chain(["heap-cycles", "limited-requests", "measured"]).map(|workload| Row {
        name: format!("counted-{workload}"),
        about: "two copies of that workload side by side, counting locks and writes",
        entrants: Entrants::Several(vec![
            Run::new(LOCKS, &[workload]),
            Run::new(LOCKS, &["--contended", workload]),
            Run::new(WRITES, &["--contended", workload]),
        ]),
        goal: None,
        figures: FIGURES,
        family: None,
    });
    Group { rounds: 1, ..Group::new("contention", "Sharing for each 1,000 operations", Layout::Contention, rows) }
}
