//! Linked structures, whose walk also shows how well the allocator placed them.

use crate::{Reading, Row};
use std::hint::black_box;

pub const TREES: Row = Row {
    name: "trees",
    about: "build, walk and drop binary trees of depth 4 to 16 beside a long-lived one",
    run: trees,
};

struct Node {
    value: u64,
    left: Option<Box<Node>>,
    right: Option<Box<Node>>,
}

fn build(depth: u32, value: u64) -> Box<Node> {
    let child = |value| (depth > 1).then(|| build(depth - 1, value));
    Box::new(Node { value, left: child(2 * value), right: child(2 * value + 1) })
}

fn walk(node: &Node) -> u64 {
    node.value + node.left.as_deref().map_or(0, walk) + node.right.as_deref().map_or(0, walk)
}

fn trees() -> Reading {
    const NODES_PER_DEPTH: u64 = 2_000_000;
    Reading::take(|| {
        let long_lived = black_box(build(17, 1));
        let mut checksum = 0;
        for depth in [4, 8, 12, 16] {
            for _ in 0..NODES_PER_DEPTH >> depth {
                checksum += walk(black_box(&build(depth, 1)));
            }
        }
        checksum + walk(&long_lived)
    })
}
