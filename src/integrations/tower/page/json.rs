//! The page's figures for programs.

use serde_json::{Value, json};

use super::history::{History, Sample};
use crate::inspect::report::outline::{Outline, Row, share};

pub(super) fn figures(now: Sample, history: &History, outline: &Outline) -> Value {
    let past = history.up_to(now).map(|(age, Sample { stats, limit, .. })| {
        json!({
            "seconds_ago": (age * 1000.0).round() / 1000.0,
            "live_bytes": stats.live_bytes,
            "resident_bytes": stats.resident_bytes,
            "memory_limit": limit,
        })
    });
    json!({
        "process": {
            "live_bytes": now.stats.live_bytes,
            "resident_bytes": now.stats.resident_bytes,
            "reusable_bytes": now.stats.reusable_bytes,
            "overhead_bytes": now.stats.overhead_bytes,
            "mapped_bytes": now.stats.mapped_bytes,
            "memory_limit": now.limit,
        },
        "history": Value::from_iter(past),
        "arenas": Value::from_iter(outline.rows().iter().map(row)),
    })
}

fn row(row: &Row) -> Value {
    match *row {
        Row::Line(line) => json!({
            "name": line.name,
            "depth": line.depth,
            "count": line.count,
            "live_bytes": line.stats.live_bytes,
            "live_blocks": line.stats.live_blocks,
            "peak_bytes": line.stats.peak_bytes,
            "reserved_bytes": line.stats.reserved_bytes,
            "subtree_bytes": line.total_bytes,
            "limit": line.limit,
            "shared_limit": line.shared_limit,
            "hard_limit": line.hard_limit,
            "fill": line.fullest.map(share),
            "exceeded": line.exceeded,
        }),
        Row::Rest { depth, count, total_bytes } => {
            json!({ "name": null, "depth": depth, "count": count, "subtree_bytes": total_bytes })
        }
    }
}
