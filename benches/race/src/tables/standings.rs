//! A group's tables of time and peak RSS, with Grove's ratios to its peers.

use crate::allocator::Allocator::{self, Glibc, Grove, Jemalloc, Mimalloc, Snmalloc};
use crate::goal::Figure;
use crate::markdown;
use crate::race::Outcome;
use crate::stats::geometric_mean;

/// What one table shows.
struct Metric {
    figure: Figure,
    /// The name for the lowest figure among `rivals` in each row.
    best: &'static str,
    rivals: &'static [Allocator],
}

const TIME: Metric = Metric { figure: Figure::TIME, best: "best peer", rivals: &[Glibc, Mimalloc, Jemalloc, Snmalloc] };

const PEAK_RSS: Metric =
    Metric { figure: Figure::PEAK_RSS, best: "leanest fast peer", rivals: &[Mimalloc, Jemalloc, Snmalloc] };

pub fn render(title: &str, allocators: &[Allocator], rows: &[Outcome]) -> String {
    let tables = [TIME, PEAK_RSS].map(|metric| {
        let table = Table { metric: &metric, allocators, rows };
        let (figures, means) = (table.figures(), table.means());
        format!("**{title}: {}**\n\n{figures}{means}", metric.figure.label)
    });
    tables.join("\n")
}

/// The page's table, in which a cell is time / peak RSS. It ends with the geometric means.
pub fn side_by_side(rows: &[Outcome]) -> Vec<Vec<String>> {
    let tables = [&TIME, &PEAK_RSS].map(|metric| Table { metric, allocators: &Allocator::DEFAULTS, rows });
    let ratios = |peer: Option<Allocator>| {
        tables.each_ref().map(|table| {
            let peers = if peer.is_some() { peer.as_slice() } else { table.metric.rivals };
            table.ratios(peers).expect("the page needs every allocator")
        })
    };
    let cell = |[time, rss]: [f64; 2], digits: usize| format!("{time:.digits$} / {rss:.digits$}");
    let names = ["row"].into_iter().chain(Allocator::DEFAULTS.map(Allocator::name)).chain(["grove / best peer"]);
    let mut lines = vec![names.map(str::to_owned).collect()];
    let to_best = ratios(None);
    for (index, row) in rows.iter().enumerate() {
        let figures = row.medians(TIME.figure).into_iter().zip(row.medians(PEAK_RSS.figure));
        let mut line = vec![row.row.name.clone()];
        line.extend(figures.map(|figures| cell(figures.into(), 1)));
        line.push(cell(to_best.each_ref().map(|ratios| ratios[index]), 2));
        lines.push(line);
    }
    let mean = |peer| cell(ratios(peer).map(|ratios| geometric_mean(ratios.into_iter())), 2);
    let mut means = vec!["Grove's mean ratio".to_owned()];
    means.extend(Allocator::DEFAULTS.map(|peer| if peer == Grove { String::new() } else { mean(Some(peer)) }));
    means.push(mean(None));
    lines.push(means);
    lines
}

struct Table<'a> {
    metric: &'a Metric,
    allocators: &'a [Allocator],
    rows: &'a [Outcome<'a>],
}

impl Table<'_> {
    /// Grove's figure over the lowest among `peers`, by row. `None` if either side did not run.
    fn ratios(&self, peers: &[Allocator]) -> Option<Vec<f64>> {
        let lowest = |row: &Outcome, among: &[Allocator]| {
            (self.allocators.iter().zip(row.medians(self.metric.figure)))
                .filter(|(allocator, _)| among.contains(allocator))
                .map(|(_, figure)| figure)
                .reduce(f64::min)
        };
        self.rows.iter().map(|row| Some(lowest(row, &[Grove])? / lowest(row, peers)?)).collect()
    }

    fn figures(&self) -> String {
        let mut lines = vec![vec!["row".to_owned()]];
        lines[0].extend(self.allocators.iter().map(|allocator| allocator.name().to_owned()));
        for row in self.rows {
            let figures = row.medians(self.metric.figure).into_iter().map(|figure| format!("{figure:.1}"));
            lines.push([row.row.name.clone()].into_iter().chain(figures).collect());
        }
        for (name, peers) in [(Mimalloc.name(), &[Mimalloc][..]), (self.metric.best, self.metric.rivals)] {
            let Some(ratios) = self.ratios(peers) else {
                continue;
            };
            lines[0].push(format!("grove / {name}"));
            for (line, ratio) in lines[1..].iter_mut().zip(ratios) {
                line.push(format!("{ratio:.2}"));
            }
        }
        markdown::table(&lines)
    }

    /// The line under the table, which is empty if there is nothing to compare.
    fn means(&self) -> String {
        let mean = |name: &str, peers: &[Allocator]| {
            let mean = geometric_mean(self.ratios(peers)?.into_iter());
            Some(format!("{name} {mean:.2}"))
        };
        let peers = self.allocators.iter().filter(|&&allocator| allocator != Grove);
        let mut means: Vec<_> = peers.filter_map(|&peer| mean(peer.name(), &[peer])).collect();
        if means.is_empty() {
            return String::new();
        }
        let rivals = self.allocators.iter().filter(|allocator| self.metric.rivals.contains(allocator));
        let rivals: Vec<_> = rivals.map(|rival| rival.name()).collect();
        let best = format!("each row's {} ({})", self.metric.best, rivals.join(", "));
        means.extend(mean(&best, self.metric.rivals));
        format!("\nGeometric mean of Grove's ratio to: {}.\n", means.join("; "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::Row;
    use std::sync::LazyLock;
    use workloads::Reading;

    fn row(figures: [f64; 3]) -> Outcome<'static> {
        static ROW: LazyLock<Row> = LazyLock::new(|| Row::open(&workloads::bound::ROWS[0], None));
        let runs = |figure| vec![Reading { seconds: figure, peak_kib: figure as u64, ..Reading::default() }];
        Outcome { row: &ROW, readings: figures.map(runs).to_vec(), twin: None }
    }

    #[test]
    fn the_best_peer_is_chosen_row_by_row_and_glibc_is_no_rival_in_memory() {
        let rows = &[row([1.0, 4.0, 2.0]), row([8.0, 4.0, 1.0])];
        let allocators = &[Glibc, Mimalloc, Grove];
        let ratios = |metric| Table { metric, allocators, rows }.ratios(metric.rivals);
        assert_eq!(ratios(&TIME), Some(vec![2.0, 0.25]));
        assert_eq!(ratios(&PEAK_RSS), Some(vec![0.5, 0.25]));
    }

    #[test]
    fn the_page_has_time_beside_memory() {
        let mut outcome = row([1.0, 4.0, 10.0]);
        outcome.readings.extend(row([20.0, 2.0, 0.0]).readings.drain(..2));
        let lines = side_by_side(&[outcome]);
        assert_eq!(lines[1][5..], ["2000.0 / 0.0", "2.00 / 0.50"]);
        assert_eq!(lines[2][1..], ["2.00 / 2.00", "0.50 / 0.50", "0.20 / 0.20", "0.10 / 0.10", "", "2.00 / 0.50"]);
    }

    #[test]
    fn a_race_without_grove_has_no_ratios() {
        let (allocators, rows) = (&[Glibc, Mimalloc, Jemalloc], &[row([1.0, 2.0, 3.0])]);
        let table = Table { metric: &TIME, allocators, rows };
        assert!(!table.figures().contains("grove"));
        assert_eq!(table.means(), "");
    }
}
