//! Flame graphs, drawn by `inferno` from lines of the form `outer;inner 123`.

use std::io;

use inferno::flamegraph::color::{BasicPalette, Palette};
use inferno::flamegraph::{self, Options, TextTruncateDirection};

use super::snapshot::Row;

/// Stands in for a `;` in a name, as in `[u8; 4]`, until the picture is drawn.
const SEMICOLON: char = '\u{e000}';

/// `inferno` takes no stacks for an error.
const EMPTY: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" width="1200" height="60">
<text x="600" y="34" text-anchor="middle" font-family="monospace" font-size="17">No sampled block is live</text>
</svg>
"#;

pub(super) fn draw(rows: &[Row<'_>]) -> io::Result<Vec<u8>> {
    let lines: Vec<_> = rows.iter().filter(|row| row.estimate.live_bytes > 0).map(fold).collect();
    if lines.is_empty() {
        return Ok(EMPTY.into());
    }
    let mut options = Options::default();
    options.title = "Live heap".to_owned();
    options.count_name = "bytes".to_owned();
    options.colors = Palette::Basic(BasicPalette::Mem);
    options.deterministic = true;
    // The end of a path says more than its start.
    options.text_truncate_direction = TextTruncateDirection::Left;
    let mut svg = Vec::new();
    flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)?;
    Ok(String::from_utf8_lossy(&svg).replace(SEMICOLON, ";").into_bytes())
}

fn fold(row: &Row<'_>) -> String {
    let mut line = String::from("arena \"");
    push_name(&mut line, row.arena);
    line.push('"');
    // Beneath this function is only std's start of a program, a thread or a test, the same in every tower.
    let start_up = row.frames.iter().position(|frame| frame.function.contains("__rust_begin_short_backtrace"));
    for frame in row.frames[..start_up.filter(|&at| at > 0).unwrap_or(row.frames.len())].iter().rev() {
        line.push(';');
        push_name(&mut line, &frame.function);
    }
    format!("{line} {}", row.estimate.live_bytes)
}

/// `inferno` escapes markup. This escapes what would end a line, or what XML cannot hold.
fn push_name(line: &mut String, name: &str) {
    for c in name.chars() {
        match c {
            ';' => line.push(SEMICOLON),
            _ if c.is_control() || matches!(c, SEMICOLON | '\u{fffe}' | '\u{ffff}') => line.extend(c.escape_default()),
            _ => line.push(c),
        }
    }
}
