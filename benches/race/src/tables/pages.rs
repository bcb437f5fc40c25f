//! Time and memory under each allocator, with Grove held to the better of jemalloc and mimalloc.

use super::targets::{number, verdict};
use crate::allocator::Allocator::{self, Grove, Jemalloc, Mimalloc};
use crate::goal::Target::AtMost;
use crate::markdown;
use crate::race::Outcome;

/// From the better peer's time, and its memory in MiB, to the most that Grove's may be.
const BOUNDS: [fn(f64) -> f64; 2] = [|time| time * 1.25, |mib| mib * 1.15 + 4.0];

pub fn render(allocators: &[Allocator], outcomes: &[Outcome]) -> String {
    let names = allocators.iter().map(|allocator| allocator.name());
    let header = Vec::from_iter(["row", "figure"].into_iter().chain(names).chain(["target", "met"]).map(str::to_owned));
    let tables = [0, 1].map(|index| {
        let lines = outcomes.iter().map(|outcome| line(allocators, outcome, index));
        markdown::table(&Vec::from_iter([header.clone()].into_iter().chain(lines)))
    });
    tables.join("\n")
}

fn line(allocators: &[Allocator], outcome: &Outcome, index: usize) -> Vec<String> {
    let figure = outcome.row.figures[index];
    let medians = outcome.medians(figure);
    let of = |wanted| Some(medians[allocators.iter().position(|&allocator| allocator == wanted)?]);
    let bound = of(Jemalloc).zip(of(Mimalloc)).map(|(a, b)| BOUNDS[index](a.min(b)));
    let judgement = bound.map(|bound| [format!("≤ {}", number(bound)), verdict(AtMost(bound), of(Grove)).to_owned()]);
    let mut line = vec![outcome.row.name.clone(), figure.label.to_owned()];
    line.extend(medians.iter().copied().map(number).chain(judgement.unwrap_or_default()));
    line
}

/// The page's table, in which a cell is time / memory.
pub fn side_by_side(allocators: &[Allocator], outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let header = ["row"].into_iter().chain(allocators.iter().map(|allocator| allocator.name()));
    let lines = outcomes.iter().map(|outcome| {
        let (name, [time, memory]) = (&outcome.row.name, outcome.row.figures);
        let name = match time.label.rsplit_once(' ') {
            Some((_, unit)) if unit != "ms" => format!("{name} ({unit})"),
            _ => name.clone(),
        };
        let cells = outcome.medians(time).into_iter().zip(outcome.medians(memory));
        [name].into_iter().chain(cells.map(|(time, mib)| format!("{} / {mib:.0}", number(time)))).collect()
    });
    [header.map(str::to_owned).collect()].into_iter().chain(lines).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::Row;
    use workloads::Reading;

    #[test]
    fn grove_is_held_to_the_better_peer_in_each_figure() {
        let row = Row::open(&workloads::pages::ROWS[0], None);
        let run = |(seconds, mib): (f64, u64)| vec![Reading { seconds, peak_kib: mib << 10, ..Reading::default() }];
        let outcome =
            Outcome { row: &row, readings: [(1.0, 900), (9.0, 100), (1.3, 118)].map(run).to_vec(), twin: None };
        let judge = |peer, index| line(&[Mimalloc, peer, Grove], &outcome, index)[5..].join(" ");
        assert_eq!([judge(Jemalloc, 0), judge(Jemalloc, 1)], ["≤ 1250.0 no", "≤ 119.0 yes"]);
        assert_eq!(judge(Allocator::Glibc, 0), " ");
    }
}
