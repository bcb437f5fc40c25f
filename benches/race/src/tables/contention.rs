//! Locking and shared writes, and an estimate from them of where many cores would first queue.

use crate::markdown;
use crate::race::Outcome;
use crate::stats::median;
use workloads::{Holds, TRANSFER_NANOS, Traffic};

/// The shards of a large machine.
const SHARDS: f64 = 128.0;
/// Estimates above this are not worth a figure.
const MANY_CORES: f64 = 1000.0;

/// In the order of [`Traffic::locks`], and then the counter.
const QUEUES: [&str; 4] = ["shards", "pages", "tree", "counter"];
const PAGES: usize = 1;

/// The runs of a row, in their order.
const AS_IT_IS: usize = 0;
const CONTENDED: usize = 1;
const WRITES: usize = 2;

pub fn render(outcomes: &[Outcome]) -> String {
    markdown::table(&lines(outcomes).0)
}

/// The page's table: for each queue, the rows that it limits, lowest first.
pub fn limits(outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let mut limits = lines(outcomes).1;
    limits.sort_by(|a, b| a.1.cores.total_cmp(&b.1.cores));
    let mut lines = vec![vec!["queue".to_owned(), "estimated limit in cores".to_owned()]];
    for queue in QUEUES {
        let rows = limits.iter().filter(|(_, limit)| limit.queue == queue);
        let rows = Vec::from_iter(rows.map(|(row, limit)| format!("{row} {:.0}", limit.cores)));
        lines.push(vec![queue.to_owned(), rows.join(", ")]);
    }
    lines
}

/// The lines of the whole table, and the rows that have a limit.
fn lines(outcomes: &[Outcome]) -> (Vec<Vec<String>>, Vec<(String, Limit)>) {
    let mut limits = Vec::new();
    let header = ["row", "CPU µs", "shards", "pages", "tree", "uncontended pages", "handovers", "counter", "limit"];
    let mut lines = vec![header.map(str::to_owned).to_vec()];
    for outcome in outcomes {
        let per_thousand = |run: usize, count: &dyn Fn(&Traffic) -> u64| {
            let traffic = outcome.readings[run].iter().map(|reading| &reading.traffic);
            median(traffic.map(|traffic| count(traffic) as f64 * 1000.0 / traffic.operations as f64))
        };
        let holds = |run: usize, of: &dyn Fn(&Traffic) -> Holds| {
            let (count, nanos) = (per_thousand(run, &|all| of(all).count), per_thousand(run, &|all| of(all).nanos));
            format!("{} / {}", figure(count), figure(nanos / 1e3))
        };
        let locks = |(run, kind): (usize, usize)| {
            format!("{}; {}", holds(run, &|all| all.locks[kind].shared), holds(run, &|all| all.locks[kind].private))
        };
        let cpu = per_thousand(CONTENDED, &|traffic| traffic.cpu_nanos);
        let counter = per_thousand(WRITES, &|traffic| traffic.busiest_counter);
        let mut line = vec![outcome.row.name.trim_start_matches("counted-").to_owned(), figure(cpu / 1e3)];
        line.extend([(CONTENDED, 0), (CONTENDED, 1), (CONTENDED, 2), (AS_IT_IS, PAGES)].map(locks));
        line.extend([figure(per_thousand(WRITES, &|traffic| traffic.handovers)), figure(counter)]);
        let busy = [0, 1, 2].map(|kind| Busy {
            shared: per_thousand(CONTENDED, &|all| all.locks[kind].shared.shared_nanos()),
            private: per_thousand(CONTENDED, &|all| all.locks[kind].private.nanos),
        });
        let limit = limit(cpu, busy, counter);
        line.push(describe(limit));
        limits.extend(limit.map(|limit| (line[0].clone(), limit)));
        lines.push(line);
    }
    (lines, limits)
}

/// The nanoseconds for which the locks of one kind are in use.
#[derive(Clone, Copy, Default)]
struct Busy {
    shared: f64,
    private: f64,
}

/// The number of cores that would keep the busiest lock or counter in use all the time.
#[derive(Clone, Copy)]
struct Limit {
    queue: &'static str,
    cores: f64,
}

fn limit(cpu_nanos: f64, locks: [Busy; 3], counter: f64) -> Option<Limit> {
    let locks = locks.into_iter().map(|busy| busy.shared + busy.private / SHARDS);
    let busy = QUEUES.into_iter().zip(locks.chain([counter * TRANSFER_NANOS as f64]));
    let (queue, nanos) = busy.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let cores = cpu_nanos / nanos;
    (cores < MANY_CORES).then_some(Limit { queue, cores: cores.max(1.0) })
}

fn describe(limit: Option<Limit>) -> String {
    limit.map_or(format!("over {MANY_CORES} cores"), |Limit { queue, cores }| format!("{cores:.0} cores, {queue}"))
}

fn figure(value: f64) -> String {
    format!("{value:.0$}", if value < 10.0 { 2 } else { 0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_set_by_what_is_busy_for_longest() {
        let (idle, shared) = (Busy::default(), Busy { shared: 1000.0, private: 0.0 });
        let private = Busy { shared: 0.0, private: 5000.0 };
        assert_eq!(describe(limit(10_000.0, [private, shared, idle], 2.0)), "10 cores, pages");
        assert_eq!(describe(limit(10_000.0, [private, shared, idle], 20.0)), "5 cores, counter");
        assert_eq!(describe(limit(10_000.0, [private, idle, idle], 0.0)), "256 cores, shards");
        assert_eq!(describe(limit(10_000.0, [idle; 3], 0.0)), "over 1000 cores");
    }

    #[test]
    fn the_page_lists_the_lowest_limit_first() {
        let group = crate::groups::all().into_iter().find(|group| group.name == "contention").unwrap();
        let outcome = |(row, busiest_counter)| {
            let traffic = Traffic { operations: 1, cpu_nanos: 10_000, busiest_counter, ..Traffic::default() };
            Outcome { row, readings: vec![vec![workloads::Reading { traffic, ..Default::default() }]; 3], twin: None }
        };
        let outcomes = Vec::from_iter(group.rows.iter().zip([1, 0, 20]).map(outcome));
        assert_eq!(limits(&outcomes)[4], ["counter", "batch-lifo 5, pairs 100"]);
    }
}
