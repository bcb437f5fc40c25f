//! The page for people. It has no script, and reloads itself.

use super::chart;
use super::history::{History, Sample};
use crate::base::units::{Bytes, Count};
use crate::inspect::report::outline::{Line, Outline, Row, share};
use crate::inspect::report::text::{limits, plain};

const LONGEST_NAME: usize = 120;

const LINKS: &str = if cfg!(feature = "profiling") {
    r#"<a href="?format=json">JSON</a> <a href="?format=flamegraph">Flame graph</a>
<a href="?format=peak-flamegraph">At the peak</a> <a href="?format=pprof">pprof</a>"#
} else {
    r#"<a href="?format=json">JSON</a>"#
};

pub(super) fn page(now: Sample, history: &History, outline: &Outline, arenas: usize) -> String {
    let figures = [
        (r#" class="live""#, "Live", Some(now.stats.live_bytes)),
        (r#" class="resident""#, "Resident", Some(now.stats.resident_bytes)),
        (r#" class="limit""#, "Limit", now.limit),
        ("", "Reusable", Some(now.stats.reusable_bytes)),
        ("", "Overhead", Some(now.stats.overhead_bytes)),
        ("", "Mapped", Some(now.stats.mapped_bytes)),
    ];
    let figure = |(class, label, bytes): (&str, &str, Option<usize>)| {
        let value = bytes.map_or("none".to_owned(), |bytes| Bytes(bytes).to_string());
        format!("<div><dt{class}>{label}</dt><dd>{value}</dd></div>")
    };
    let (figures, chart) = (figures.map(figure).concat(), chart::svg(now, history));
    let (style, arenas, rows) =
        (include_str!("page.css"), Count(arenas), String::from_iter(outline.rows().iter().map(row)));
    format!(
        r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="refresh" content="10"><title>Memory</title><style>{style}</style>
<header><h1>Memory</h1>{LINKS}</header>
<dl>{figures}</dl>
{chart}
<h2>Arenas <small>{arenas} in all, largest first. Siblings of one name share a row, and its bar is that of the fullest.</small></h2>
<table><tr><th>Name<th>With descendants<th>Own<th>Blocks<th>Peak<th>Budget</tr>
{rows}</table></html>
"#
    )
}

fn escaped(name: &str) -> String {
    let cut = name.char_indices().nth(LONGEST_NAME).map(|(end, _)| format!("{}…", &name[..end]));
    plain(cut.as_deref().unwrap_or(name)).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn row(row: &Row) -> String {
    let first = |depth: usize| format!(r#"<td style="padding-left:{}px">"#, 8 + 18 * depth);
    match *row {
        Row::Line(line @ &Line { name, depth, count, stats, total_bytes, .. }) => {
            let class = if line.exceeded > 0 { r#" class="exceeded""# } else { "" };
            let times = if count > 1 { format!(" <small>×{}</small>", Count(count)) } else { String::new() };
            let [total, own, peak] = [total_bytes, stats.live_bytes, stats.peak_bytes].map(Bytes);
            let (first, name, blocks, budget) = (first(depth), escaped(name), Count(stats.live_blocks), budget(line));
            format!(
                "<tr{class}>{first}<bdi>{name}</bdi>{times}<td>{total}<td>{own}<td>{blocks}<td>{peak}<td>{budget}</tr>\n"
            )
        }
        Row::Rest { depth, count, total_bytes } => {
            let (first, count, total) = (first(depth), Count(count), Bytes(total_bytes));
            format!("<tr>{first}<small>{count} more</small><td>{total}<td><td><td><td></tr>\n")
        }
    }
}

fn budget(line: &Line) -> String {
    line.fullest.map(share).map_or_else(String::new, |share| {
        let (percent, limits) = (share * 100.0, limits(line));
        format!(r#"<meter value="{share:.3}" low="0.7" high="0.9" optimum="0"></meter>{percent:.0}% of {limits}"#)
    })
}
