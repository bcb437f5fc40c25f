//! Work that two binaries do alike, each through an API of its own.

pub mod bumps;
pub mod heaps;
pub mod requests;
