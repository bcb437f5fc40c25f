//! The workloads of the allocator race, and the `main` that every allocator's binary shares.
//!
//! The driver's `groups` module says which of them run on which binary, and in which table.

pub mod apps;
pub mod big_blocks;
mod block;
pub mod bound;
mod child;
pub mod memory;
pub mod pages;
pub mod paired;
pub mod programs;
mod reading;
mod rng;
pub mod scaling;
pub mod threads;
mod traffic;

pub use child::{main, run, run_with};
pub use reading::Reading;
pub use rng::Rng;
pub use traffic::{Holds, Locks, TRANSFER_NANOS, Traffic};

/// One workload. It does the same work on every run, whatever the allocator or the schedule.
pub struct Row {
    /// The name on a binary's command line, unique among the rows that the binary has.
    pub name: &'static str,
    /// What it does, in a line.
    pub about: &'static str,
    /// Makes the inputs, then passes the work to [`Reading::take`].
    pub run: fn() -> Reading,
}

/// The rows that every binary has.
fn rows() -> impl Iterator<Item = &'static Row> + Clone {
    [
        bound::ROWS,
        programs::ROWS,
        apps::ROWS,
        scaling::ROWS,
        memory::ROWS,
        pages::ROWS,
        big_blocks::ROWS,
        &[paired::requests::PLAIN],
    ]
    .into_iter()
    .flatten()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn no_two_rows_share_a_name() {
        let mut seen = HashSet::new();
        for row in rows() {
            assert!(seen.insert(row.name), "`{}` is used twice", row.name);
        }
    }
}
