//! What arenas cost. The workloads that use them are in `src/bin/grove`.

use super::{GROVE, Group};
use crate::allocator::Allocator;
use crate::binary::Binary;
use crate::goal::Target::{AtMost, Below};
use crate::goal::{Figure, Goal};
use crate::row::Entrants::{Alone, Pair};
use crate::row::{Row, Run};
use crate::tables::Layout;
use crate::tables::page::Summary;
use workloads::paired::owned::{self, Nobody};

const SERVICE: Binary = Binary { target: "service", features: &["tower"] };

/// The checksum of `live-arenas` is its number of arenas.
const RSS_PER_ARENA: Figure =
    Figure { label: "RSS per arena in KiB", of: |run| run.rss_kib as f64 / run.checksum as f64 };

/// Grove gives each owner an arena with a limit, and mimalloc keeps no account.
pub const OWNED: &[workloads::Row] = &owned::rows::<Nobody>();

fn time_bound(owned_row: &str) -> f64 {
    match owned_row {
        "tiny-requests" | "cached-requests" => 1.25,
        "big-requests" => 0.99,
        "pipeline" => 0.73,
        _ => 1.0,
    }
}

pub fn group() -> Group {
    let grove = |workload| Run::new(GROVE, &[workload]);
    let mimalloc = |workload| Run::new(Binary::of(Allocator::Mimalloc), &[workload]);
    let time = |target| Goal { figure: Figure::TIME, target };

    let programs = workloads::programs::ROWS.iter().map(|program| Row {
        family: Some("arena programs"),
        ..Row::new(
            &format!("arena-{}", program.name),
            "the program in one arena with a limit, against the root",
            Pair(Run::new(GROVE, &["--in-arena", program.name]), grove(program.name)),
            time(AtMost(1.03)),
        )
    });
    let owned = |name, workload, about, figure, bound| {
        Row::new(name, about, Pair(grove(workload), mimalloc(workload)), Goal { figure, target: AtMost(bound) })
    };
    let timed = OWNED.iter().map(|row| owned(row.name, row.name, row.about, Figure::TIME, time_bound(row.name)));
    let peak = owned("tenants-peak", "tenants", "the memory of `tenants`", Figure::PEAK_RSS, 1.3);
    let operations = [
        Row::new(
            "enter-leave",
            "enter an arena and leave it, against 5 pairs of an allocation and a free",
            Pair(grove("enter-leave"), grove("five-pairs")),
            time(AtMost(1.0)),
        ),
        Row::new(
            "heap-cycles",
            "create an arena, allocate 200 blocks, free them and drop it, against a mimalloc heap",
            Pair(grove("heap-cycles"), mimalloc("heap-cycles")),
            time(Below(1.0)),
        ),
        Row::new(
            "requests",
            "a tokio task for each JSON request, in a new arena with a limit, against plain mimalloc",
            Pair(grove("limited-requests"), mimalloc("requests")),
            time(AtMost(1.15)),
        ),
        Row::new(
            "budget-layer",
            "a hello-world server on hyper behind `BudgetLayer`, against none",
            Pair(Run::new(SERVICE, &["budgeted-hello"]), Run::new(SERVICE, &["hello"])),
            time(AtMost(1.03)),
        ),
        Row::new(
            "measure",
            "copy and drop 300 strings inside `measure`, against outside",
            Pair(grove("measured"), grove("unmeasured")),
            time(AtMost(2.0)),
        ),
        Row::new(
            "release",
            "release a million small blocks, against dropping them",
            Pair(grove("release-million"), grove("drop-million")),
            time(AtMost(0.05)),
        ),
        Row::new(
            "live-arenas",
            "10,000 live arenas, each with 5 KiB in 50 blocks of 10 sizes",
            Alone(grove("live-arenas")),
            Goal { figure: RSS_PER_ARENA, target: AtMost(16.0) },
        ),
        Row::new(
            "leftovers",
            "a million arenas in turn each leave a block of 50 B in a map, against no arenas",
            Pair(grove("map-from-arenas"), grove("map-from-root")),
            Goal { figure: Figure::RSS, target: AtMost(2.0) },
        ),
    ];
    Group::new(
        "arenas",
        "Arenas",
        Layout::Ratios(Summary::Table),
        programs.chain(timed).chain([peak]).chain(operations),
    )
}
