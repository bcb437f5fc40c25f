//! What these tests share.

use grove_alloc::{Arena, ArenaReport, Report};

use crate::common::{Block, KIB, layout};

/// How far from its value a limit may take effect, for each thread inside, beside the one request.
pub const TOLERANCE: usize = 64 * KIB;

pub fn with_limit(name: &str, bytes: usize) -> Arena {
    Arena::builder(name).limit(bytes).build().unwrap()
}

pub fn with_hard_limit(name: &str, bytes: usize) -> Arena {
    Arena::builder(name).hard_limit(bytes).build().unwrap()
}

pub fn block_in(arena: &Arena, size: usize) -> Block {
    arena.scope(|| Block::new(size))
}

pub fn try_block_in(arena: &Arena, size: usize) -> Option<Block> {
    arena.scope(|| Block::try_alloc(layout(size, 1)))
}

/// Allocates each size in turn in `arena`, up to the first refusal.
pub fn take_each(arena: &Arena, sizes: impl IntoIterator<Item = usize>) -> Vec<Block> {
    sizes.into_iter().map_while(|size| try_block_in(arena, size)).collect()
}

/// About 6 MiB of blocks that one cache can hold all at once.
pub fn cacheable_sizes() -> impl Iterator<Item = usize> {
    (12..18).flat_map(|power| (8..16).map(move |eighths| eighths << (power - 3))).flat_map(|size| [size; 3]).take(130)
}

/// The end of a chain of new arenas below `top`.
pub fn descendant(top: &Arena, levels: usize) -> Arena {
    (0..levels).fold(top.clone(), |parent, _| parent.child("link"))
}

#[track_caller]
pub fn entry<'a>(report: &'a Report, name: &str) -> &'a ArenaReport {
    report.arenas.iter().find(|arena| arena.name == name).expect("the report has every arena")
}
