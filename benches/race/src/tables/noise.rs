//! How far Grove differs from itself, which is how far a table's ratios can be trusted.

use super::Layout;
use crate::goal::Figure;
use crate::race::Outcome;
use crate::stats::median;

/// The median and the largest, over the rows, of the ratio between the two entries of one command.
/// Rows that show time and memory give both, in that order.
pub fn describe(layout: Layout, outcomes: &[Outcome]) -> Option<String> {
    let has_memory = matches!(layout, Layout::Standings | Layout::Pages);
    let (mut typical, mut worst) = (Vec::new(), Vec::new());
    for index in 0..=usize::from(has_memory) {
        let figure = |outcome: &Outcome| outcome.row.goal.map_or(outcome.row.figures[index], |goal| goal.figure);
        let ratios = Vec::from_iter(outcomes.iter().filter_map(|outcome| ratio(outcome, figure(outcome))));
        worst.push(format!("{:.2}", ratios.iter().copied().reduce(f64::max)?));
        typical.push(format!("{:.2}", median(ratios)));
    }
    Some(format!("noise {}, at worst {}", typical.join(" / "), worst.join(" / ")))
}

/// The larger figure over the smaller.
fn ratio(outcome: &Outcome, figure: Figure) -> Option<f64> {
    let (column, again) = outcome.twin.as_ref()?;
    let (first, second) = (figure.median(&outcome.readings[*column]), figure.median(again));
    Some(if first == second { 1.0 } else { first.max(second) / first.min(second) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::Row;
    use workloads::Reading;

    #[test]
    fn noise_counts_in_either_direction_and_leaves_out_the_peers() {
        let row = &Row::open(&workloads::bound::ROWS[0], None);
        let runs = |seconds| vec![Reading { seconds, ..Reading::default() }];
        let outcome = |again| Outcome { row, readings: vec![runs(9.0), runs(1.0)], twin: Some((1, runs(again))) };
        let noise = describe(Layout::Standings, &[1.1, 0.5, 1.0].map(outcome));
        assert_eq!(noise.unwrap(), "noise 1.10 / 1.00, at worst 2.00 / 1.00");
        assert_eq!(describe(Layout::Standings, &[Outcome { twin: None, ..outcome(1.0) }]), None);
    }
}
