//! The standard maps with strings for keys.

use super::digest;
use crate::rng::Rng;
use crate::{Reading, Row};
use std::collections::{BTreeMap, HashMap};

pub const ROW: Row = Row {
    name: "string-maps",
    about: "index a text in a `HashMap`, count its word pairs in a `BTreeMap`, prune and copy both",
    run,
};

fn run() -> Reading {
    const PASSES: usize = 2;
    let mut rng = Rng::new(1);
    let vocabulary: Vec<_> = (0..1 << 16).map(|_| rng.word()).collect();
    // Drawing an index as a size makes a few words common and most rare, as in prose.
    let text: Vec<&str> = (0..100_000).map(|_| &*vocabulary[rng.size(1, vocabulary.len())]).collect();
    Reading::take(|| (0..PASSES).map(|_| index(&text) + count_pairs(&text)).sum())
}

fn index(text: &[&str]) -> u64 {
    let mut places: HashMap<String, Vec<usize>> = HashMap::new();
    for (place, word) in text.iter().enumerate() {
        places.entry(word.to_uppercase()).or_default().push(place);
    }
    let mut common = places.clone();
    common.retain(|_, places| places.len() > 1);
    common.keys().map(|word| digest(word) + places[word].len() as u64).sum()
}

fn count_pairs(text: &[&str]) -> u64 {
    let mut counts: BTreeMap<String, u64> = BTreeMap::new();
    for pair in text.windows(2) {
        *counts.entry(format!("{} {}", pair[0], pair[1])).or_default() += 1;
    }
    let mut common = counts.clone();
    common.retain(|_, count| *count > 1);
    common.keys().map(|pair| digest(pair) + counts[pair]).sum()
}
