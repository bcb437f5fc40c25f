//! How the allocators use the kernel's pages.

use super::Group;
use crate::goal::Figure;
use crate::row::Row;
use crate::tables::Layout;
use workloads::pages::{ROWS, timing};

pub fn group() -> Group {
    let units = [
        (timing::GROWTH_TAIL.name, Figure { label: "time in µs", of: |run| run.seconds * 1e6 }),
        (timing::LARGE_PAIRS.name, Figure { label: "time in ns", of: |run| run.seconds * 1e9 }),
    ];
    let rows = ROWS.iter().map(|workload| {
        let time = units.iter().find(|unit| unit.0 == workload.name).map_or(Figure::TIME, |unit| unit.1);
        // A stall is the price of giving memory back, so that row shows what is left.
        let memory = if workload.name == timing::PURGE_STALL.name { Figure::RSS } else { Figure::PEAK_RSS };
        Row { figures: [time, memory], ..Row::open(workload, None) }
    });
    Group { rounds: 3, ..Group::new("pages", "Pages", Layout::Pages, rows) }
}
