//! Popular crates at their ordinary work, on inputs generated from a seed.

pub(crate) mod json;
mod maps;
mod parallel;
mod patterns;
mod syntax;
pub(crate) mod tasks;

use crate::Row;

pub const ROWS: &[Row] = &[json::ROW, syntax::ROW, patterns::ROW, maps::ROW, tasks::ROW, parallel::ROW];

/// Stands for a string in a checksum, without the cost of reading all of it.
pub(crate) fn digest(text: &str) -> u64 {
    let ends = text.bytes().next().into_iter().chain(text.bytes().next_back());
    text.len() as u64 + ends.map(u64::from).sum::<u64>()
}
