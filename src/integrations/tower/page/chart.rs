//! Resident and live memory, and the limit, over time.

use std::fmt::Write;

use super::history::{History, Sample};
use crate::base::units::Bytes;

const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 200.0;
/// The room for the labels of the two axes.
const LEFT: f64 = 76.0;
const BOTTOM: f64 = 22.0;
const TOP: f64 = 10.0;

pub(super) fn svg(now: Sample, history: &History) -> String {
    let samples: Vec<_> = history.up_to(now).collect();
    let highest = samples.iter().map(|(_, it)| it.stats.resident_bytes.max(it.limit.unwrap_or(0))).max().unwrap_or(0);
    let step = (highest / 5).max(1 << 18).next_power_of_two();
    let lines = highest / step + 1;
    let oldest = samples.first().map_or(0.0, |(age, _)| *age);
    let span = [20.0, 60.0, 120.0, 240.0].into_iter().find(|&span| oldest <= span).unwrap_or(600.0);
    let x = |age: f64| WIDTH - (WIDTH - LEFT) * (age / span).min(1.0);
    let y = |bytes: f64| HEIGHT - BOTTOM - (HEIGHT - BOTTOM - TOP) * bytes / (lines as f64 * step as f64);

    let mut svg = format!(r#"<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="Memory over time">"#);
    for bytes in (0..=lines).map(|line| line.saturating_mul(step)) {
        let (y, label) = (y(bytes as f64), Bytes(bytes));
        let _ = write!(svg, r#"<path class="grid" d="M{LEFT} {y:.1}H{WIDTH}"/>"#);
        let _ = write!(svg, r#"<text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#, LEFT - 8.0, y + 4.0);
    }
    for age in [1.0, 0.75, 0.5, 0.25, 0.0].map(|part| part * span) {
        let (label, anchor) = if age == 0.0 { ("now".to_owned(), "end") } else { (format!("−{age} s"), "middle") };
        let _ = write!(svg, r#"<text x="{:.1}" y="{}" text-anchor="{anchor}">{label}</text>"#, x(age), HEIGHT - 4.0);
    }
    let points = |figure: fn(&Sample) -> Option<usize>| -> String {
        let point = |(age, sample): &(f64, Sample)| Some(format!(" {:.1},{:.1}", x(*age), y(figure(sample)? as f64)));
        samples.iter().filter_map(point).collect()
    };
    let areas =
        [("resident", points(|it| Some(it.stats.resident_bytes))), ("live", points(|it| Some(it.stats.live_bytes)))];
    for (class, points) in areas {
        let (start, ground) = (x(oldest), y(0.0));
        let _ = write!(svg, r#"<polygon class="{class}" points="{start:.1},{ground}{points} {WIDTH},{ground}"/>"#);
    }
    let _ = write!(svg, r#"<polyline class="limit" points="{}"/></svg>"#, points(|it| it.limit));
    svg
}
