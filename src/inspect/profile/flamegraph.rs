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

pub(super) fn draw<'a>(rows: impl Iterator<Item = Row<'a>>) -> io::Result<Vec<u8>> {
    let lines: Vec<_> = rows.map(|row| fold(&row)).collect();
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
    let start_up = row.calls.iter().position(|call| call.frame.function.contains("__rust_begin_short_backtrace"));
    for call in row.calls[..start_up.filter(|&at| at > 0).unwrap_or(row.calls.len())].iter().rev() {
        line.push(';');
        push_name(&mut line, &call.frame.function);
    }
    format!("{line} {}", row.estimate.live_bytes)
}

/// `inferno` escapes markup. This escapes what would end a line, reorder or hide text, or what XML cannot hold.
fn push_name(line: &mut String, name: &str) {
    for c in name.chars() {
        match c {
            ';' => line.push(SEMICOLON),
            _ if c.is_control() || c == SEMICOLON || is_invisible(c) => line.extend(c.escape_default()),
            _ => line.push(c),
        }
    }
}

/// Bidirectional controls, separators of lines, other marks of no width, tags and non-characters. Joiners are
/// not among them, as ordinary words in several scripts have those.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{61c}' | '\u{180e}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(c, '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{fff9}'..='\u{fffb}' | '\u{fffe}' | '\u{ffff}')
        || matches!(c, '\u{e0000}'..='\u{e007f}')
}
