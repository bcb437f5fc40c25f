//! Every table of the race: its rows, what they run and their targets.

mod arenas;
mod collections;
mod memory;
mod pages;
mod profiling;
mod regions;
mod scaling;
mod tracking;

use crate::allocator::Allocator;
use crate::binary::Binary;
use crate::profile::Profile;
use crate::row::{Entrants, Row};
use crate::tables::Layout;

const GROVE: Binary = Binary::of(Allocator::Grove);

/// Rows that share a table.
pub struct Group {
    /// The name on the command line and in the markers of the docs page.
    pub name: &'static str,
    /// The heading of its tables.
    pub title: &'static str,
    pub layout: Layout,
    /// The profiles that it runs in.
    pub profiles: &'static [Profile],
    /// The columns of its open rows.
    pub allocators: Vec<Allocator>,
    pub rounds: usize,
    pub rows: Vec<Row>,
}

impl Group {
    /// A group of 7 rounds in the default release profile.
    fn new(name: &'static str, title: &'static str, layout: Layout, rows: impl IntoIterator<Item = Row>) -> Group {
        let allocators = Allocator::DEFAULTS.to_vec();
        Group { name, title, layout, profiles: &[Profile::Release], allocators, rounds: 7, rows: Vec::from_iter(rows) }
    }
}

/// In the order of the tables.
pub fn all() -> Vec<Group> {
    vec![
        standings("bound", "Allocator-bound rows", workloads::bound::ROWS),
        standings("programs", "Program rows", workloads::programs::ROWS),
        apps(),
        scaling::group(),
        scaling::contention(),
        arenas::group(),
        memory::group(),
        pages::group(),
        memory::big_blocks(),
        regions::group(),
        collections::group(),
        profiling::group(),
        tracking::group(),
        tracking::against_dhat(),
    ]
}

fn standings(name: &'static str, title: &'static str, workloads: &[workloads::Row]) -> Group {
    let rows = workloads.iter().map(|workload| Row::open(workload, None));
    Group { profiles: &Profile::ALL, ..Group::new(name, title, Layout::Standings, rows) }
}

/// These rows have binaries of their own, so that their crates add nothing to the other rows' RSS.
fn apps() -> Group {
    let rows = workloads::apps::ROWS.iter().map(|workload| Row {
        entrants: Entrants::Allocators { workload: workload.name, features: &["workloads/apps"] },
        ..Row::open(workload, None)
    });
    Group::new("apps", "Larger programs", Layout::Standings, rows)
}

/// The names of all groups, each followed by those of its rows.
pub fn names(groups: &[Group]) -> Vec<&str> {
    groups.iter().flat_map(|group| [group.name].into_iter().chain(group.rows.iter().map(|row| &*row.name))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn no_two_rows_or_groups_share_a_name() {
        let (groups, mut seen) = (all(), HashSet::new());
        for name in names(&groups) {
            assert!(seen.insert(name), "`{name}` is used twice");
        }
    }

    #[test]
    fn every_row_suits_the_layout_of_its_group() {
        for group in all() {
            for row in &group.rows {
                let open = matches!(row.entrants, Entrants::Allocators { .. });
                assert_eq!(open, !matches!(group.layout, Layout::Ratios(_) | Layout::Contention), "{}", row.name);
                assert_eq!(
                    row.goal.is_some(),
                    matches!(group.layout, Layout::Ratios(_) | Layout::Targets),
                    "{}",
                    row.name
                );
            }
        }
    }
}
