//! The census of pools as text.

use super::text::plain;
use crate::base::units::{Bytes, Count};
use crate::typed::pool::PoolReport;

pub(super) fn census(pools: &[PoolReport]) -> String {
    if pools.is_empty() {
        return String::new();
    }
    let format = |[pools, objects, each, total, reserved, recycled, name]: [&str; 7]| {
        format!("{pools:>7} {objects:>11} {each:>11} {total:>11} {reserved:>11} {recycled:>11}  {name}\n")
    };
    let lines = pools.iter().map(|line| {
        let recycled = line.recycled.try_into().unwrap_or(usize::MAX);
        let [pools, objects, recycled] = [line.pools, line.objects, recycled].map(|count| Count(count).to_string());
        let [each, total, reserved] =
            [line.object_size, line.total_bytes, line.reserved_bytes].map(|bytes| Bytes(bytes).to_string());
        format([&pools, &objects, &each, &total, &reserved, &recycled, &plain(line.type_name)])
    });
    let heading = format(["pools", "objects", "each", "total", "reserved", "recycled", "type"]);
    format!("\n{heading}{}", lines.collect::<String>())
}
