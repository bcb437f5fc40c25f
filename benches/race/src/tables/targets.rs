//! Tables that hold each row to a target.

use crate::allocator::Allocator;
use crate::goal::{Goal, Target};
use crate::markdown;
use crate::race::Outcome;
use crate::stats::geometric_mean;

pub fn by_allocator(allocators: &[Allocator], outcomes: &[Outcome]) -> String {
    let grove = allocators.iter().position(|&allocator| allocator == Allocator::Grove);
    let mut lines = vec![header(allocators.iter().map(|allocator| allocator.name()))];
    for outcome in outcomes {
        let (goal, figures) = figures(outcome);
        let cells = figures.iter().map(|&figure| number(figure));
        lines.push(line(&outcome.row.name, goal, cells, grove.map(|column| figures[column])));
    }
    markdown::table(&lines)
}

pub fn ratios(outcomes: &[Outcome]) -> String {
    let mut lines = vec![header(["subject", "baseline", "ratio"])];
    for family in outcomes.chunk_by(|a, b| a.row.family == b.row.family) {
        let mut ratios = Vec::new();
        for outcome in family {
            let (goal, figures) = figures(outcome);
            let (subject, baseline) = (figures[0], figures.get(1).copied());
            let ratio = baseline.map(|baseline| subject / baseline);
            let cells = [number(subject), baseline.map(number).unwrap_or_default(), ratio_cell(ratio)];
            lines.push(line(&outcome.row.name, goal, cells, ratio.or(Some(subject))));
            ratios.extend(ratio);
        }
        if let (Some(name), 2..) = (family[0].row.family, ratios.len()) {
            let name = format!("geometric mean of {} {name}", ratios.len());
            let mean = Some(geometric_mean(ratios.into_iter()));
            lines.push(line(&name, figures(&family[0]).0, [String::new(), String::new(), ratio_cell(mean)], mean));
        }
    }
    markdown::table(&lines)
}

pub fn figures(outcome: &Outcome) -> (Goal, Vec<f64>) {
    let goal = outcome.row.goal.expect("every row in a table of targets has a goal");
    (goal, outcome.medians(goal.figure))
}

fn header<'a>(columns: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    ["row", "figure"].into_iter().chain(columns).chain(["target", "met"]).map(str::to_owned).collect()
}

/// `judged` is the value that the target applies to, if it was measured.
fn line(name: &str, goal: Goal, cells: impl IntoIterator<Item = String>, judged: Option<f64>) -> Vec<String> {
    let mut line = vec![name.to_owned(), goal.figure.label.to_owned()];
    line.extend(cells);
    line.extend([goal.target.to_string(), verdict(goal.target, judged).to_owned()]);
    line
}

pub fn verdict(target: Target, judged: Option<f64>) -> &'static str {
    judged.map_or("", |value| if target.is_met_by(value) { "yes" } else { "no" })
}

pub fn number(value: f64) -> String {
    format!("{value:.0$}", if value < 10.0 { 2 } else { 1 })
}

pub fn ratio_cell(ratio: Option<f64>) -> String {
    ratio.map(|ratio| format!("{ratio:.3}")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::groups;
    use workloads::Reading;

    /// The words of the last line of the table in which each named row has its entrants' seconds.
    fn last_line(table: impl Fn(&[Outcome]) -> String, rows: &[(&str, &[f64])]) -> String {
        let groups = groups::all();
        let runs =
            |&seconds: &f64| vec![Reading { seconds, peak_kib: (seconds * 1024.0) as u64, ..Reading::default() }];
        let outcome = |&(name, seconds): &(&str, &[f64])| Outcome {
            row: groups.iter().flat_map(|group| &group.rows).find(|row| row.name == name).unwrap(),
            readings: seconds.iter().map(runs).collect(),
            twin: None,
        };
        let table = table(&Vec::from_iter(rows.iter().map(outcome))).replace('|', "");
        Vec::from_iter(table.lines().last().unwrap().split_whitespace()).join(" ")
    }

    #[test]
    fn a_tie_meets_at_most_but_not_below() {
        assert!(last_line(ratios, &[("enter-leave", &[2.0, 2.0])]).ends_with("1.000 ≤ 1 yes"));
        assert!(last_line(ratios, &[("heap-cycles", &[2.0, 2.0])]).ends_with("1.000 < 1 no"));
    }

    #[test]
    fn a_family_ends_with_its_geometric_mean() {
        let line = last_line(ratios, &[("arena-syn", &[4.0, 1.0]), ("arena-regex", &[1.0, 1.0])]);
        assert_eq!(line, "geometric mean of 2 arena programs time in ms 2.000 ≤ 1.03 no");
    }

    #[test]
    fn only_grove_is_judged() {
        let line = |last| last_line(|rows| by_allocator(&[Allocator::Glibc, last], rows), &[("turns", &[1.0, 200.0])]);
        assert!(line(Allocator::Grove).ends_with("≤ 130 no"));
        assert!(line(Allocator::Mimalloc).ends_with("≤ 130"));
    }
}
