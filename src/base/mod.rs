//! What the rest is built on. It knows nothing of heaps.

// Each module uses only those in the groups above it.
pub(crate) mod addr;
pub(crate) mod cgroup;
pub(crate) mod parse;
pub(crate) mod units;

pub(crate) mod os;

pub(crate) mod settings;
pub(crate) mod sync;

pub(crate) mod bits;
pub(crate) mod raw;

pub(crate) mod corruption;
pub(crate) mod pass_through;
