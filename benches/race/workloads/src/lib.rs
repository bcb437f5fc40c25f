//! The rows of the allocator race, and the `main` that every allocator's binary shares.
//!
//! To add a group of rows, write a module that defines a [`Group`] and list it in [`GROUPS`].

mod block;
mod bound;
mod child;
mod programs;
mod reading;
mod rng;
pub mod threads;

pub use child::main;
pub use reading::Reading;

/// Every group, in the order of the tables.
pub const GROUPS: &[Group] = &[bound::GROUP, programs::GROUP];

/// Rows that share a table and its geometric means.
pub struct Group {
    /// The name on the command line and in the markers of the docs page.
    pub name: &'static str,
    /// The heading of its tables.
    pub title: &'static str,
    pub rows: &'static [Row],
}

/// One workload. It does the same work on every run, whatever the allocator or the schedule.
pub struct Row {
    /// The name on the command line and in tables, unique among all rows and groups.
    pub name: &'static str,
    /// What it does, in a line.
    pub about: &'static str,
    /// Makes the inputs, then passes the work to [`Reading::take`].
    pub run: fn() -> Reading,
}

/// The rows of all groups.
pub fn rows() -> impl Iterator<Item = &'static Row> {
    GROUPS.iter().flat_map(|group| group.rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn no_two_rows_or_groups_share_a_name() {
        let groups = GROUPS.iter().map(|group| group.name);
        let mut seen = HashSet::new();
        for name in groups.chain(rows().map(|row| row.name)) {
            assert!(seen.insert(name), "`{name}` is used twice");
        }
    }
}
