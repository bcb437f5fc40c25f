//! Pools and interners against other crates. The workloads and the binaries are in the package `collections`.

use super::Group;
use crate::binary::Binary;
use crate::goal::Target::{self, AtMost, Below};
use crate::goal::{Figure, Goal};
use crate::row::Entrants::Pair;
use crate::row::{Row, Run};
use crate::tables::Layout;
use crate::tables::page::Summary;

/// A workload, what its row does, and whether it also has a row for the bytes held.
type Workload = (&'static str, &'static str, bool);

const POOLS: [Workload; 4] = [
    ("insert-small", "fill a new pool with 3,000 objects", true),
    ("insert-large", "fill a new pool with 750,000 objects", true),
    ("remove-small", "remove 3,000 objects in random order", false),
    ("remove-large", "remove 750,000 objects in random order", false),
];

const GETTING: [Workload; 2] = [
    ("get-small", "read 3,000 objects in random order", false),
    ("get-large", "read 750,000 objects in random order", false),
];

/// Nothing asks for the order, so the pool keeps no links up to date.
const REPLACING: [Workload; 2] = [
    ("replace-small", "replace objects at random among 3,000", false),
    ("replace-large", "replace objects at random among 750,000", false),
];

const INTERNERS: [Workload; 4] = [
    ("hits-1", "intern known names on one thread", true),
    ("hits-2", "intern known names on two threads", false),
    ("misses-1", "intern new names on one thread", true),
    ("misses-2", "intern new names on two threads", false),
];

pub fn group() -> Group {
    let pools = [(&POOLS[..], 1.1), (&GETTING, 1.2), (&REPLACING, 1.5)];
    let pools = pools.into_iter().flat_map(|(workloads, bound)| rows("pool", "slotmap", workloads, AtMost(bound)));
    let interners = ["lasso", "ustr"].into_iter().flat_map(|peer| rows("interner", peer, &INTERNERS, Below(1.0)));
    Group::new(
        "collections",
        "Pools and interners against slotmap, lasso and ustr",
        Layout::Ratios(Summary::ByPeer),
        pools.chain(interners),
    )
}

fn rows(
    subject: &'static str,
    peer: &'static str,
    workloads: &[Workload],
    target: Target,
) -> impl Iterator<Item = Row> {
    workloads.iter().flat_map(move |&(workload, about, holds)| {
        let on = |target| Run::new(Binary { target, features: &[] }, &[workload]);
        let row = |suffix, figure| {
            let name = format!("{subject}-{workload}{suffix}-{peer}");
            Row::new(&name, about, Pair(on(subject), on(peer)), Goal { figure, target })
        };
        [Some(row("", Figure::TIME)), holds.then(|| row("-held", Figure::HELD))].into_iter().flatten()
    })
}
