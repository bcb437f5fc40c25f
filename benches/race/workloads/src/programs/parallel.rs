//! rayon on lines of text.

use super::digest;
use crate::rng::Rng;
use crate::{Reading, Row, threads};
use rayon::prelude::*;

pub const ROW: Row = Row {
    name: "rayon",
    about: "split 20,000 lines into new strings, then collect, sort and group them in parallel",
    run,
};

fn run() -> Reading {
    const PASSES: usize = 3;
    let mut rng = Rng::new(1);
    let lines: Vec<_> = (0..20_000).map(|_| rng.phrase(3, 12)).collect();
    let pool = threads::rayon_pool();
    Reading::take(|| pool.install(|| (0..PASSES).map(|_| concordance(&lines)).sum()))
}

fn concordance(lines: &[String]) -> u64 {
    let mut entries: Vec<String> = (lines.par_iter().enumerate())
        .flat_map_iter(|(number, line)| line.split(' ').map(move |word| format!("{}:{number}", word.to_uppercase())))
        .collect();
    entries.par_sort();
    let pages: Vec<String> = entries.par_chunks(16).map(|page| page.join("\n")).collect();
    pages.par_iter().map(|page| digest(page)).sum()
}
