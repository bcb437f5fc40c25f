//! A report as a table.

use core::fmt;

use super::outline::{Line, Outline, Row};
use super::{Report, detail_text, pool_text};
use crate::base::units::{Bytes, Count};
use crate::engine::thread;

/// A longer label pushes its own line's figures to the right, and no other's.
const WIDEST_LABEL: usize = 64;

/// A name with its control characters escaped, so that it stays on its line and out of the terminal.
pub(crate) fn plain(name: &str) -> String {
    let is_hidden = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    name.chars().map(|c| if is_hidden(c) { c.escape_default().collect() } else { String::from(c) }).collect()
}

fn label(row: &Row) -> String {
    match *row {
        Row::Line(&Line { name, depth, count: 1, .. }) => format!("{}{}", "  ".repeat(depth), plain(name)),
        Row::Line(&Line { name, depth, count, .. }) => {
            format!("{}{} ×{}", "  ".repeat(depth), plain(name), Count(count))
        }
        Row::Rest { depth, count, .. } => format!("{}… {} more", "  ".repeat(depth), Count(count)),
    }
}

pub(crate) fn limits(line: &Line) -> String {
    let parts = [
        line.limit.map(|limit| Bytes(limit).to_string()),
        line.shared_limit.map(|limit| format!("shared {}", Bytes(limit))),
        line.hard_limit.map(|limit| format!("hard {}", Bytes(limit))),
        (line.exceeded > 0 && line.count == 1).then(|| "exceeded".to_owned()),
        (line.exceeded > 0 && line.count > 1).then(|| format!("{} exceeded", Count(line.exceeded))),
    ];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    if parts.is_empty() { "-".to_owned() } else { parts.join(", ") }
}

fn table(report: &Report) -> String {
    let outline = Outline::new(&report.arenas);
    let rows: Vec<_> = outline.rows().into_iter().map(|row| (label(&row), row)).collect();
    let widths = rows.iter().map(|(label, _)| label.chars().count());
    let width = widths.filter(|&width| width <= WIDEST_LABEL).fold("arena".len(), usize::max);
    let format = |label: &str, [live, blocks, peak, reserved, total]: [&dyn fmt::Display; 5], limits: &str| {
        let line = format!("{label:<width$} {live:>11} {blocks:>11} {peak:>11} {reserved:>11} {total:>11}  {limits}");
        line.trim_end().to_owned() + "\n"
    };
    let lines = rows.iter().map(|(label, row)| match *row {
        Row::Line(line @ &Line { stats, total_bytes, .. }) => {
            let [live, peak, reserved] = [stats.live_bytes, stats.peak_bytes, stats.reserved_bytes].map(Bytes);
            format(label, [&live, &Count(stats.live_blocks), &peak, &reserved, &Bytes(total_bytes)], &limits(line))
        }
        Row::Rest { total_bytes, .. } => format(label, [&"", &"", &"", &"", &Bytes(total_bytes)], ""),
    });
    format("arena", [&"live", &"blocks", &"peak", &"reserved", &"subtree"], "limit") + &lines.collect::<String>()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text =
            thread::for_tools(|| table(self) + &detail_text::details(&self.arenas) + &pool_text::census(&self.pools));
        f.write_str(text.trim_end())
    }
}
