//! The sections of the benchmarks page, which are shorter than the terminal's tables and have no targets.

use super::targets::{figures, number, ratio_cell};
use super::{Layout, contention, growth, noise, pages, standings};
use crate::allocator::Allocator;
use crate::groups::Group;
use crate::markdown;
use crate::race::Outcome;
use crate::stats::geometric_mean;

/// How the page shows a group of ratios.
#[derive(Clone, Copy, PartialEq)]
pub enum Summary {
    /// A line for each row or family.
    Table,
    /// A line for each pair of binaries, whose rows are named `subject-workload-peer`.
    ByPeer,
    /// Part of a sentence, with the ratio of each row or family.
    Sentence,
}

/// Every open row has been run under all of the group's allocators.
pub fn section(group: &Group, outcomes: &[Outcome]) -> String {
    let precision = precision(group, outcomes);
    let (mut lines, labels) = match group.layout {
        Layout::Standings => (standings::side_by_side(outcomes), 1),
        Layout::Targets => (by_allocator(&group.allocators, outcomes), 2),
        Layout::Pages => (pages::side_by_side(&group.allocators, outcomes), 1),
        Layout::Growth => (growth::lines(&group.allocators, outcomes), 1),
        Layout::Contention => (contention::limits(outcomes), 2),
        Layout::Ratios(Summary::Table) => (ratios(outcomes), 2),
        Layout::Ratios(Summary::ByPeer) => (by_peer(outcomes), 2),
        Layout::Ratios(Summary::Sentence) => return sentence(outcomes) + precision.as_str(),
    };
    lines[0][0] += &precision;
    markdown::compact(&lines, labels)
}

fn precision(group: &Group, outcomes: &[Outcome]) -> String {
    let noise = noise::describe(group.layout, outcomes).map(|noise| format!("; {noise}"));
    format!(" (rounds: {}{})", group.rounds, noise.unwrap_or_default())
}

/// Part of a sentence, with Grove's mean ratios of time and peak RSS to each of [`Allocator::DEFAULTS`].
pub fn means(group: &Group, outcomes: &[Outcome]) -> String {
    let lines = standings::side_by_side(outcomes);
    let means = lines[0].iter().zip(&lines[lines.len() - 1]).skip(1).filter(|(_, mean)| !mean.is_empty());
    Vec::from_iter(means.map(|(peer, mean)| format!("{} {mean}", peer.trim_start_matches("grove / ")))).join(", ")
        + precision(group, outcomes).as_str()
}

fn by_allocator(allocators: &[Allocator], outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let names = allocators.iter().map(|allocator| allocator.name());
    let header = ["row", "figure"].into_iter().chain(names).map(str::to_owned);
    let lines = outcomes.iter().map(|outcome| {
        let (goal, figures) = figures(outcome);
        [outcome.row.name.clone(), goal.figure.label.to_owned()]
            .into_iter()
            .chain(figures.into_iter().map(number))
            .collect()
    });
    [header.collect()].into_iter().chain(lines).collect()
}

fn ratio(outcome: &Outcome) -> Option<f64> {
    let (_, figures) = figures(outcome);
    Some(figures[0] / figures.get(1)?)
}

/// A family has one line, with the mean of its ratios and their range.
fn ratios(outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let mut lines = vec![["row", "figure", "subject", "baseline", "ratio"].map(str::to_owned).to_vec()];
    for family in outcomes.chunk_by(|a, b| a.row.family.is_some() && a.row.family == b.row.family) {
        let first = &family[0];
        let (goal, figures) = figures(first);
        let [name, subject, baseline, ratio] = if let Some(name) = first.row.family {
            let mut all = Vec::from_iter(family.iter().filter_map(ratio));
            all.sort_by(f64::total_cmp);
            let (least, most, mean) = (all[0], all[all.len() - 1], geometric_mean(all.into_iter()));
            [name.to_owned(), String::new(), String::new(), format!("{mean:.3} ({least:.3} to {most:.3})")]
        } else {
            let side = |index: usize| figures.get(index).copied().map(number).unwrap_or_default();
            [first.row.name.clone(), side(0), side(1), ratio_cell(ratio(first))]
        };
        lines.push(vec![name, goal.figure.label.to_owned(), subject, baseline, ratio]);
    }
    lines
}

fn sentence(outcomes: &[Outcome]) -> String {
    Vec::from_iter(ratios(outcomes)[1..].iter().map(|line| format!("{} {}", line[0], line[4]))).join(", ")
}

fn by_peer(outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let mut lines = vec![vec!["sides".to_owned(), "ratios".to_owned()]];
    for outcome in outcomes {
        let runs = outcome.row.runs(&[]);
        let [subject, peer] = [0, 1].map(|side| runs[side].binary.target);
        let workload = outcome.row.name.trim_start_matches(subject).trim_end_matches(peer).trim_matches('-');
        let (sides, entry) = (format!("{subject} / {peer}"), format!("{workload} {}", ratio_cell(ratio(outcome))));
        match lines.iter_mut().find(|line| line[0] == sides) {
            Some(line) => line[1] += &format!(", {entry}"),
            None => lines.push(vec![sides, entry]),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::groups;
    use workloads::Reading;

    /// The section of a group's first rows, whose subjects take these multiples of their baselines' time.
    fn section_of(name: &str, ratios: &[f64]) -> String {
        let group = groups::all().into_iter().find(|group| group.name == name).unwrap();
        let runs = |seconds| vec![Reading { seconds, ..Reading::default() }];
        let outcomes = group.rows.iter().zip(ratios).map(|(row, &ratio)| Outcome {
            row,
            readings: vec![runs(ratio), runs(1.0)],
            twin: None,
        });
        section(&group, &Vec::from_iter(outcomes))
    }

    #[test]
    fn a_family_shrinks_to_its_mean_and_range() {
        assert_eq!(section_of("profiling", &[4.0, 1.0]), "stopped programs 2.000 (1.000 to 4.000) (rounds: 7)");
        assert_eq!(section_of("big-blocks", &[4.0, 1.0]), "zeroed-gib 4.000, tiny-steps 1.000 (rounds: 7)");
    }

    #[test]
    fn each_peer_has_a_line() {
        let expected = "|sides (rounds: 7)|ratios|\n|-|-|\n|region / bumpalo|values 1.000, strings 3.000|\n\
                        |region / bump-scope|values 2.000|\n";
        assert_eq!(section_of("regions", &[1.0, 2.0, 3.0]), expected);
    }
}
