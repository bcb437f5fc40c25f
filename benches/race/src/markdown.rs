//! Markdown tables, padded for a terminal or compact for a page.

/// Lays out `lines` without padding. The first `labels` columns align left.
pub fn compact(lines: &[Vec<String>], labels: usize) -> String {
    let rule = (0..lines[0].len()).map(|column| if column < labels { "-" } else { "-:" }.to_owned()).collect();
    [&lines[0], &rule].into_iter().chain(&lines[1..]).map(|cells| format!("|{}|\n", cells.join("|"))).collect()
}

/// Lays out `lines`, of which the first is the header. Columns after the first align right.
pub fn table(lines: &[Vec<String>]) -> String {
    let width = |column: usize| lines.iter().map(|cells| cells[column].chars().count()).fold(3, usize::max);
    let widths: Vec<_> = (0..lines[0].len()).map(width).collect();
    let mut rule: Vec<_> = widths.iter().map(|width| "-".repeat(width - 1) + ":").collect();
    rule[0] = "-".repeat(widths[0]);

    let mut text = String::new();
    for cells in [&lines[0], &rule].into_iter().chain(&lines[1..]) {
        text += &format!("| {:<1$} |", cells[0], widths[0]);
        for (cell, width) in cells.iter().zip(&widths).skip(1) {
            text += &format!(" {cell:>width$} |");
        }
        text.push('\n');
    }
    text
}
