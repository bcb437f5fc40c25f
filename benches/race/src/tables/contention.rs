//! Locking and shared writes, and an estimate from them of where many cores would first queue.

use crate::markdown;
use crate::race::Outcome;
use crate::stats::median;
use workloads::{Holds, Traffic};

/// The time assumed for a cache line to pass between two cores of a large machine.
const TRANSFER_NANOS: f64 = 100.0;
/// The lines assumed to pass with a lock that all threads use: its own, and three that it guards.
const TRANSFERS_PER_HOLD: f64 = 4.0;
/// Estimates above this are not worth a figure.
const MANY_CORES: f64 = 1000.0;

const SHARED: [&str; 3] = ["pages", "tree", "counter"];

/// The runs of a row, in their order.
const AS_IT_IS: usize = 0;
const CONTENDED: usize = 1;
const WRITES: usize = 2;

pub fn render(outcomes: &[Outcome]) -> String {
    markdown::table(&lines(outcomes).0)
}

/// The page's table: for each shared thing, the rows that it limits, lowest first.
pub fn limits(outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let mut limits = lines(outcomes).1;
    limits.sort_by(|a, b| a.1.cores.total_cmp(&b.1.cores));
    let mut lines = vec![vec!["queue".to_owned(), "estimated limit in cores".to_owned()]];
    for shared in SHARED {
        let rows = limits.iter().filter(|(_, limit)| limit.shared == shared);
        let rows = Vec::from_iter(rows.map(|(row, limit)| format!("{row} {:.0}", limit.cores)));
        lines.push(vec![shared.to_owned(), rows.join(", ")]);
    }
    lines
}

/// The lines of the whole table, and the rows that have a limit.
fn lines(outcomes: &[Outcome]) -> (Vec<Vec<String>>, Vec<(String, Limit)>) {
    let mut limits = Vec::new();
    let header =
        ["row", "CPU µs", "shard locks", "page lock", "contended", "tree lock", "handovers", "counter", "limit"];
    let mut lines = vec![header.map(str::to_owned).to_vec()];
    for outcome in outcomes {
        let per_thousand = |run: usize, count: &dyn Fn(&Traffic) -> u64| {
            let traffic = outcome.readings[run].iter().map(|reading| &reading.traffic);
            median(traffic.map(|traffic| count(traffic) as f64 * 1000.0 / traffic.operations as f64))
        };
        let holds = |run: usize, lock: fn(&Traffic) -> Holds| {
            (per_thousand(run, &|traffic| lock(traffic).count), per_thousand(run, &|traffic| lock(traffic).nanos))
        };
        let (shards, tree) = (holds(CONTENDED, |all| all.shards), holds(CONTENDED, |all| all.tree));
        let [pages, contended] = [AS_IT_IS, CONTENDED].map(|run| holds(run, |all| all.pages));
        let cpu = per_thousand(CONTENDED, &|traffic| traffic.cpu_nanos);
        let counter = per_thousand(WRITES, &|traffic| traffic.busiest_counter);
        let mut line = vec![outcome.row.name.trim_start_matches("counted-").to_owned(), figure(cpu / 1e3)];
        let cell = |(count, nanos): (f64, f64)| format!("{} / {}", figure(count), figure(nanos / 1e3));
        line.extend([shards, pages, contended, tree].map(cell));
        line.extend([figure(per_thousand(WRITES, &|traffic| traffic.handovers)), figure(counter)]);
        let limit = limit(cpu, contended, tree, counter);
        line.push(describe(limit));
        limits.extend(limit.map(|limit| (line[0].clone(), limit)));
        lines.push(line);
    }
    (lines, limits)
}

/// The number of cores that would keep the busiest shared thing in use all the time.
#[derive(Clone, Copy)]
struct Limit {
    shared: &'static str,
    cores: f64,
}

fn limit(cpu_nanos: f64, pages: (f64, f64), tree: (f64, f64), counter: f64) -> Option<Limit> {
    let held = |(count, nanos): (f64, f64)| nanos + count * TRANSFERS_PER_HOLD * TRANSFER_NANOS;
    let busy = SHARED.into_iter().zip([held(pages), held(tree), counter * TRANSFER_NANOS]);
    let (shared, nanos) = busy.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let cores = cpu_nanos / nanos;
    (cores < MANY_CORES).then_some(Limit { shared, cores: cores.max(1.0) })
}

fn describe(limit: Option<Limit>) -> String {
    limit.map_or(format!("over {MANY_CORES} cores"), |Limit { shared, cores }| format!("{cores:.0} cores, {shared}"))
}

fn figure(value: f64) -> String {
    format!("{value:.0$}", if value < 10.0 { 2 } else { 0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_set_by_what_is_busy_for_longest() {
        assert_eq!(describe(limit(10_000.0, (1.0, 600.0), (1.0, 100.0), 2.0)), "10 cores, pages");
        assert_eq!(describe(limit(10_000.0, (1.0, 600.0), (1.0, 100.0), 20.0)), "5 cores, counter");
        assert_eq!(describe(limit(10_000.0, (0.0, 0.0), (0.0, 0.0), 0.0)), "over 1000 cores");
    }

    #[test]
    fn the_page_lists_the_lowest_limit_first() {
        let group = crate::groups::all().into_iter().find(|group| group.name == "contention").unwrap();
        let outcome = |(row, busiest_counter)| {
            let traffic = Traffic { operations: 1, cpu_nanos: 10_000, busiest_counter, ..Traffic::default() };
            Outcome { row, readings: vec![vec![workloads::Reading { traffic, ..Default::default() }]; 3], twin: None }
        };
        let outcomes = Vec::from_iter(group.rows.iter().zip([1, 0, 20]).map(outcome));
        assert_eq!(limits(&outcomes)[3], ["counter", "batch-lifo 5, pairs 100"]);
    }
}
