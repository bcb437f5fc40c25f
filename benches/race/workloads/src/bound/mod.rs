//! Rows that spend nearly all their time allocating, touching and freeing blocks.

mod buffers;
pub(crate) mod live_set;
mod small;
mod threaded;
mod trees;

use crate::Row;

pub const ROWS: &[Row] = &[
    small::PAIRS,
    small::BATCH_FIFO,
    small::BATCH_LIFO,
    small::RANDOM_REPLACE,
    trees::TREES,
    threaded::INHERIT,
    threaded::PRODUCER_CONSUMER,
    threaded::THREADS_64,
    threaded::FALSE_SHARING,
    buffers::KIB,
    buffers::MIB,
    buffers::GROWING_VECTORS,
    threaded::SHORT_THREADS,
    small::BUILD_DROP,
];
