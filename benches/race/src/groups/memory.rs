//! How much memory the allocators keep, and what the largest blocks cost.

use super::{GROVE, Group};
use crate::allocator::Allocator;
use crate::binary::Binary;
use crate::goal::Target::AtMost;
use crate::goal::{Figure, Goal};
use crate::row::{Entrants, Row, Run};
use crate::tables::Layout;
use crate::tables::page::Summary;
use workloads::memory::{BURST, HANDOVER, PARKED, PHASES, SURVIVORS, TINY, TURNS};

/// These workloads end with the wait.
const RSS_LATER: Figure = Figure { label: "RSS 3 s later in MiB", ..Figure::RSS };

pub fn group() -> Group {
    let rows = [
        (BURST, RSS_LATER, 16.0),
        (SURVIVORS, RSS_LATER, 40.0),
        (TURNS, Figure::PEAK_RSS, 130.0),
        (HANDOVER, Figure::PEAK_RSS, 310.0),
        (PHASES, Figure::PEAK_RSS, 370.0),
        (PARKED, Figure::RSS, 45.0),
        (TINY, Figure::ANONYMOUS_RSS, 0.7),
    ];
    let rows = rows.map(|(workload, figure, mib)| Row::open(&workload, Some(Goal { figure, target: AtMost(mib) })));
    Group { allocators: Allocator::ALL.to_vec(), rounds: 3, ..Group::new("memory", "Memory", Layout::Targets, rows) }
}

pub fn big_blocks() -> Group {
    let rows = workloads::big_blocks::ROWS.iter().map(|workload| {
        let on = |binary| Run::new(binary, &[workload.name]);
        let entrants = Entrants::Pair(on(GROVE), on(Binary::of(Allocator::Glibc)));
        Row::new(workload.name, workload.about, entrants, Goal { figure: Figure::TIME, target: AtMost(2.0) })
    });
    Group::new("big-blocks", "Big blocks against glibc", Layout::Ratios(Summary::Sentence), rows)
}
