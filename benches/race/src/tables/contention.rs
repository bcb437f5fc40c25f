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

/// The runs of a row, in their order.
const AS_IT_IS: usize = 0;
const CROWDED: usize = 1;
const WRITES: usize = 2;

pub fn render(outcomes: &[Outcome]) -> String {
    let header = ["row", "CPU µs", "shard locks", "page lock", "crowded", "tree lock", "handovers", "counter", "limit"];
    let mut lines = vec![header.map(str::to_owned).to_vec()];
    for outcome in outcomes {
        let per_thousand = |run: usize, count: &dyn Fn(&Traffic) -> u64| {
            let traffic = outcome.readings[run].iter().map(|reading| &reading.traffic);
            median(traffic.map(|traffic| count(traffic) as f64 * 1000.0 / traffic.operations as f64))
        };
        let holds = |run: usize, lock: fn(&Traffic) -> Holds| {
            (per_thousand(run, &|traffic| lock(traffic).count), per_thousand(run, &|traffic| lock(traffic).nanos))
        };
        let (shards, tree) = (holds(CROWDED, |all| all.shards), holds(CROWDED, |all| all.tree));
        let [pages, crowded] = [AS_IT_IS, CROWDED].map(|run| holds(run, |all| all.pages));
        let cpu = per_thousand(CROWDED, &|traffic| traffic.cpu_nanos);
        let counter = per_thousand(WRITES, &|traffic| traffic.busiest_counter);
        let mut line = vec![outcome.row.name.trim_start_matches("counted-").to_owned(), figure(cpu / 1e3)];
        let cell = |(count, nanos): (f64, f64)| format!("{} / {}", figure(count), figure(nanos / 1e3));
        line.extend([shards, pages, crowded, tree].map(cell));
        line.extend([figure(per_thousand(WRITES, &|traffic| traffic.handovers)), figure(counter)]);
        line.push(limit(cpu, crowded, tree, counter));
        lines.push(line);
    }
    markdown::table(&lines)
}

/// The number of cores that would keep the busiest shared thing in use all the time, and its name.
fn limit(cpu_nanos: f64, pages: (f64, f64), tree: (f64, f64), counter: f64) -> String {
    let held = |(count, nanos): (f64, f64)| nanos + count * TRANSFERS_PER_HOLD * TRANSFER_NANOS;
    let serial = [("pages", held(pages)), ("tree", held(tree)), ("counter", counter * TRANSFER_NANOS)];
    match serial.into_iter().map(|(name, nanos)| (name, cpu_nanos / nanos)).min_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((name, cores)) if cores < MANY_CORES => format!("{:.0} cores, {name}", cores.max(1.0)),
        _ => format!("over {MANY_CORES} cores"),
    }
}

fn figure(value: f64) -> String {
    format!("{value:.0$}", if value < 10.0 { 2 } else { 0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_set_by_what_is_busy_for_longest() {
        assert_eq!(limit(10_000.0, (1.0, 600.0), (1.0, 100.0), 2.0), "10 cores, pages");
        assert_eq!(limit(10_000.0, (1.0, 600.0), (1.0, 100.0), 20.0), "5 cores, counter");
        assert_eq!(limit(10_000.0, (0.0, 0.0), (0.0, 0.0), 0.0), "over 1000 cores");
    }
}
