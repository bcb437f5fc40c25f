//! Ownership in [pass-through mode](crate::base::pass_through).
//!
//! No cache, heap or segment is ever made, so every fast path misses and the slow paths come here.
//! A block has no header or trailer. Those of the root have no record either; the rest are in [`table`].

mod blocks;
mod table;

pub(crate) use blocks::{alloc, free, merge, realloc, release, verify, with_owner};

pub(crate) use crate::base::pass_through::is_on;
