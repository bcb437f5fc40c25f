//! Popular crates at their ordinary work, on inputs generated from a seed.

mod json;
mod maps;
mod parallel;
mod patterns;
mod syntax;
mod tasks;

use crate::Group;

pub const GROUP: Group = Group {
    name: "programs",
    title: "Program rows",
    rows: &[json::ROW, syntax::ROW, patterns::ROW, maps::ROW, tasks::ROW, parallel::ROW],
};

/// Stands for a string in a checksum, without the cost of reading all of it.
fn digest(text: &str) -> u64 {
    let ends = text.bytes().next().into_iter().chain(text.bytes().next_back());
    text.len() as u64 + ends.map(u64::from).sum::<u64>()
}
