//! The page's figures for programs.
//!
//! `serde_json` is not used, because merely linking it breaks type inference in some programs.

use super::history::{History, Sample};
use crate::inspect::report::outline::{Outline, Row, share};

fn object(fields: &[(&str, String)]) -> String {
    format!("{{{}}}", Vec::from_iter(fields.iter().map(|(key, value)| format!(r#""{key}":{value}"#))).join(","))
}

fn array(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(","))
}

fn string(text: &str) -> String {
    let escape = |c: char| if c < ' ' || c == '"' || c == '\\' { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    format!(r#""{}""#, String::from_iter(text.chars().map(escape)))
}

fn or_null(number: Option<impl ToString>) -> String {
    number.map_or("null".to_owned(), |number| number.to_string())
}

pub(super) fn figures(now: Sample, history: &History, outline: &Outline) -> String {
    let past = history.up_to(now).map(|(age, Sample { stats, limit, .. })| {
        object(&[
            ("seconds_ago", format!("{age:.3}")),
            ("live_bytes", stats.live_bytes.to_string()),
            ("resident_bytes", stats.resident_bytes.to_string()),
            ("memory_limit", or_null(limit)),
        ])
    });
    let process = object(&[
        ("live_bytes", now.stats.live_bytes.to_string()),
        ("resident_bytes", now.stats.resident_bytes.to_string()),
        ("reusable_bytes", now.stats.reusable_bytes.to_string()),
        ("overhead_bytes", now.stats.overhead_bytes.to_string()),
        ("mapped_bytes", now.stats.mapped_bytes.to_string()),
        ("memory_limit", or_null(now.limit)),
    ]);
    object(&[("process", process), ("history", array(past)), ("arenas", array(outline.rows().iter().map(row)))])
}

fn row(row: &Row) -> String {
    match *row {
        Row::Line(line) => object(&[
            ("name", string(line.name)),
            ("depth", line.depth.to_string()),
            ("count", line.count.to_string()),
            ("live_bytes", line.stats.live_bytes.to_string()),
            ("live_blocks", line.stats.live_blocks.to_string()),
            ("peak_bytes", line.stats.peak_bytes.to_string()),
            ("reserved_bytes", line.stats.reserved_bytes.to_string()),
            ("subtree_bytes", line.total_bytes.to_string()),
            ("limit", or_null(line.limit)),
            ("shared_limit", or_null(line.shared_limit)),
            ("hard_limit", or_null(line.hard_limit)),
            ("fill", or_null(line.fullest.map(share))),
            ("exceeded", line.exceeded.to_string()),
        ]),
        Row::Rest { depth, count, total_bytes } => object(&[
            ("name", "null".to_owned()),
            ("depth", depth.to_string()),
            ("count", count.to_string()),
            ("subtree_bytes", total_bytes.to_string()),
        ]),
    }
}
