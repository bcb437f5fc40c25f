//! The details of a report as text.

use core::cmp::Reverse;

use super::text::plain;
use super::{ArenaReport, Detail};
use crate::base::units::{Bytes, Count};

const MOST_ARENAS: usize = 100;
const MOST_SPANS: usize = 200;

/// The details of the arenas that reserve the most.
pub(super) fn details(arenas: &[ArenaReport]) -> String {
    let mut detailed: Vec<_> = arenas.iter().filter_map(|arena| Some((&arena.name, arena.detail.as_ref()?))).collect();
    detailed.sort_by_key(|(_, detail)| Reverse(detail.reserved_bytes));
    let mut text: String = detailed.iter().take(MOST_ARENAS).map(|(name, detail)| one(name, detail)).collect();
    if detailed.len() > MOST_ARENAS {
        text += &format!("\n… {} more arenas, which reserve less\n", Count(detailed.len() - MOST_ARENAS));
    }
    text
}

fn one(name: &str, detail: &Detail) -> String {
    let [small, mixed, large] = [detail.small_pages, detail.mixed_pages, detail.large_pages].map(Count);
    let [reserved, free, used] = [detail.reserved_bytes, detail.free_bytes, detail.used_bytes].map(Bytes);
    let mut text = format!(
        "\n{}\n  page size {}; small pages {small} ({mixed} mixed); large pages {large}\n  \
         reserved {reserved}; free {free}; in use {used}\n  free lists: longest {}, mean {:.1}\n",
        plain(name),
        Bytes(detail.page_size),
        Count(detail.longest_free_list),
        detail.mean_free_list,
    );
    if !detail.classes.is_empty() {
        text += &format!("  {:>11} {:>9} {:>11} {:>11} {:>9}\n", "class", "slabs", "reserved", "free", "cached");
    }
    for class in &detail.classes {
        let [size, slabs, free, cached] =
            [class.block_size, class.slabs, class.free_blocks, class.cached_blocks].map(Count);
        text += &format!("  {size:>9} B {slabs:>9} {:>11} {free:>11} {cached:>9}\n", Bytes(class.reserved_bytes));
    }
    let (shown, rest) = detail.large_spans.split_at(detail.large_spans.len().min(MOST_SPANS));
    text.extend(shown.iter().map(|&bytes| format!("  large span {}\n", Bytes(bytes))));
    if !rest.is_empty() {
        text += &format!("  … {} more spans, {}\n", Count(rest.len()), Bytes(rest.iter().sum()));
    }
    text
}
