//! Regions against other bump allocators. The workloads are in `workloads::paired::bumps`.

use super::Group;
use crate::binary::Binary;
use crate::goal::Target::AtMost;
use crate::goal::{Figure, Goal};
use crate::row::Entrants::Pair;
use crate::row::{Row, Run};
use crate::tables::Layout;
use crate::tables::page::Summary;

/// A workload, what is measured and what its row does.
const ROWS: [(&str, Figure, &str); 7] = [
    ("values", Figure::TIME, "mixed small values"),
    ("strings", Figure::TIME, "strings and slices"),
    ("resets", Figure::TIME, "short cycles, each ended by a reset"),
    ("scopes", Figure::TIME, "a scope for each 20 values"),
    ("fresh", Figure::TIME, "a new region for each few values"),
    ("large", Figure::HELD, "the chunks of 100 large regions"),
    ("small", Figure::HELD, "the chunks of 20,000 small regions"),
];

pub fn group() -> Group {
    let rows = ROWS.into_iter().flat_map(|(workload, figure, about)| {
        let on = move |target| Run::new(Binary { target, features: &[] }, &[workload]);
        ["bumpalo", "bump-scope"].map(|peer| {
            let goal = Goal { figure, target: AtMost(1.0) };
            Row::new(&format!("region-{workload}-{peer}"), about, Pair(on("region"), on(peer)), goal)
        })
    });
    Group::new("regions", "Regions against bumpalo and bump-scope", Layout::Ratios(Summary::ByPeer), rows)
}
