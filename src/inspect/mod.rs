//! Looking at the heap.

// Each module uses only those in the groups above it.
pub(crate) mod measure;
pub(crate) mod report;
#[cfg(any(feature = "debug-tracking", feature = "profiling"))]
pub(crate) mod stack;

#[cfg(feature = "profiling")]
pub mod profile;

#[cfg(feature = "debug-tracking")]
pub mod debug;
