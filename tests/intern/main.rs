//! Interners and uniquers. The global allocator here is the system's, so whatever an arena holds is theirs.

#[path = "../common/mod.rs"]
mod common;

mod memory;
mod strings;
mod threads;
mod unruly;
mod values;

use grove_alloc::TypeCount;

fn plain(counts: Vec<TypeCount>) -> Vec<(&'static str, usize, usize)> {
    counts.iter().map(|count| (count.type_name, count.values, count.bytes)).collect()
}
