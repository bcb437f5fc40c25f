//! Regions, pools and interners. They take their memory from an arena, whichever allocator is the global one.

// Each module uses only those in the groups above it.
mod blocks;

pub(crate) mod intern;
pub(crate) mod pool;
pub(crate) mod region;

pub use blocks::{AllocError, AllocErrorKind};
