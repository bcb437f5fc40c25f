//! A sampling heap profiler: which call stacks hold memory, which allocate it, and in which arena.
//!
//! ```
//! use grove_alloc::{Arena, Grove, profile};
//!
//! #[global_allocator]
//! static ALLOC: Grove = Grove;
//!
//! fn main() -> std::io::Result<()> {
//!     profile::start(512 << 10);
//!     let table = Arena::new("table");
//!     let cells = table.scope(|| vec![0u8; 64 << 20]);
//!     profile::stop();
//!
//!     let profile = profile::snapshot();
//!     assert_eq!(profile.estimate_for("table").live_bytes, cells.len() as u64);
//!
//!     let mut file = Vec::new();
//!     profile.write_pprof(&mut file)
//! }
//! ```

mod filter;
mod flamegraph;
mod gzip;
pub(crate) mod layer;
mod pprof;
mod pressure;
mod sampler;
mod samples;
mod sites;
mod snapshot;
mod table;
mod weight;

pub(crate) use layer::Sampled;
pub use pressure::write_peak_under_pressure;
#[cfg(unix)]
pub(crate) use samples::{Locked, lock};
pub(crate) use samples::{note_merge, note_release};
pub use snapshot::{Estimate, Profile, peak, snapshot};

/// Starts a new profile, and discards the last. Blocks that exist already are not part of it.
///
/// On average, one sample is taken for every `mean_interval_bytes` allocated. 512 KiB is cheap enough
/// for production; 0 and 1 record every block, and give exact figures.
pub fn start(mean_interval_bytes: usize) {
    samples::lock().start(mean_interval_bytes.max(1));
}

/// Stops taking samples, if that was going on.
///
/// The profile stays for [`snapshot`], and its blocks still leave the live figures as they are freed.
pub fn stop() {
    samples::lock().stop();
}
