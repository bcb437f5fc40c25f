//! The README's chart: each peer's time and peak RSS as a multiple of Grove's, row by row.

use crate::allocator::Allocator::{self, Glibc, Grove, Jemalloc, Mimalloc, Snmalloc};
use crate::goal::Figure;
use crate::race::Outcome;

/// The groups that it shows.
pub const GROUPS: [&str; 2] = ["bound", "programs"];

const PANELS: [(&str, Figure); 2] = [("Time", Figure::TIME), ("Peak RSS", Figure::PEAK_RSS)];
/// Each with its colour and the outline of its mark.
const PEERS: [(Allocator, &str, &str); 4] = [
    (Glibc, "#777777", "m-3.5-3.5h7v7h-7z"),
    (Jemalloc, "#e69f00", "m0-5l5 5l-5 5l-5-5z"),
    (Snmalloc, "#cc79a7", "m0-5l5 9h-10z"),
    (Mimalloc, "#0072b2", "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"),
];
const GREEN: &str = "#007a4d";
/// The ends of the axis, whose ticks double. Marks beyond it stand at its end.
const AXIS: (f64, f64) = (0.5, 8.0);
const LEFT: f64 = 150.0;
const TOP: f64 = 76.0;
const PANEL_WIDTH: f64 = 320.0;
const GAP: f64 = 44.0;
const ROW_HEIGHT: f64 = 19.0;

fn x_of(panel: usize, ratio: f64) -> f64 {
    let along = (ratio.clamp(AXIS.0, AXIS.1) / AXIS.0).ln() / (AXIS.1 / AXIS.0).ln();
    LEFT + panel as f64 * (PANEL_WIDTH + GAP) + along * PANEL_WIDTH
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}">{words}</text>"#)
}

fn stroke(path: String, colour: &str, width: f64) -> String {
    format!(r#"<path d="{path}" stroke="{colour}" stroke-width="{width}"/>"#)
}

fn mark(x: f64, y: f64, colour: &str, outline: &str) -> String {
    format!(r#"<path d="M{x:.1} {y:.0}{outline}" fill="{colour}" opacity=".85"/>"#)
}

/// Every row has been run under [`Allocator::DEFAULTS`].
pub fn draw(outcomes: &[Outcome]) -> String {
    let bottom = TOP + outcomes.len() as f64 * ROW_HEIGHT;
    let (width, height) = (x_of(1, AXIS.1) + GAP / 2.0, bottom + 30.0);
    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" font-family="sans-serif" font-size="13">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
        text(
            LEFT,
            22.0,
            "start",
            "Each peer as a multiple of Grove. Right of the green line, Grove is faster or leaner.",
        ),
    ];
    for (index, (peer, colour, outline)) in PEERS.into_iter().enumerate() {
        let x = LEFT + 5.0 + index as f64 * 100.0;
        parts.extend([mark(x, 40.0, colour, outline), text(x + 11.0, 44.0, "start", peer.name())]);
    }
    let y_of = |line: usize| TOP + (line as f64 + 0.5) * ROW_HEIGHT;
    let name = |(line, outcome): (usize, &Outcome)| text(LEFT - 12.0, y_of(line) + 4.0, "end", &outcome.row.name);
    parts.extend(outcomes.iter().enumerate().map(name));
    for (panel, (title, figure)) in PANELS.into_iter().enumerate() {
        parts.push(text(x_of(panel, 2.0), TOP - 8.0, "middle", title));
        for tick in std::iter::successors(Some(AXIS.0), |tick| Some(tick * 2.0).filter(|&next| next <= AXIS.1)) {
            let (x, (colour, width)) = (x_of(panel, tick), if tick == 1.0 { (GREEN, 2.0) } else { ("#cccccc", 1.0) });
            let label = if tick == AXIS.1 { format!("≥{tick}×") } else { format!("{tick}×") };
            parts.extend([
                stroke(format!("M{x:.0} {TOP}V{bottom}"), colour, width),
                text(x, bottom + 18.0, "middle", &label),
            ]);
        }
        for (line, outcome) in outcomes.iter().enumerate() {
            let (y, medians) = (y_of(line), outcome.medians(figure));
            let of = |allocator: Allocator| medians[allocator as usize];
            parts.push(stroke(format!("M{:.0} {y:.0}h{PANEL_WIDTH}", x_of(panel, AXIS.0)), "#eeeeee", 1.0));
            parts.extend(
                PEERS.map(|(peer, colour, outline)| mark(x_of(panel, of(peer) / of(Grove)), y, colour, outline)),
            );
        }
    }
    parts.join("\n") + "\n</svg>\n"
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::Row;
    use workloads::Reading;

    #[test]
    fn a_peer_that_takes_twice_as_long_stands_at_two_and_names_stay_text() {
        let row = Row { name: "<b>&".to_owned(), ..Row::open(&workloads::bound::ROWS[0], None) };
        let run = |allocator| {
            vec![Reading { seconds: if allocator == Mimalloc { 2.0 } else { 1.0 }, peak_kib: 1, ..Reading::default() }]
        };
        let svg = draw(&[Outcome { row: &row, readings: Allocator::DEFAULTS.map(run).to_vec(), twin: None }]);
        assert!(svg.contains(&mark(x_of(0, 2.0), TOP + ROW_HEIGHT / 2.0, PEERS[3].1, PEERS[3].2)));
        assert!(svg.contains(">&lt;b>&amp;<"));
    }
}
