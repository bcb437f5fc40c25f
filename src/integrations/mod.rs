//! Arenas for the users of other crates, each behind a feature of that crate's name, and for C.

// `base::os` has the same condition.
#[cfg(all(
    feature = "malloc",
    target_os = "linux",
    any(target_env = "gnu", target_env = "musl"),
    target_has_atomic = "64",
    not(any(miri, grove_portable, grove_posix)),
))]
pub(crate) mod malloc;
#[cfg(feature = "metrics")]
pub mod metrics;
#[cfg(feature = "tokio")]
pub mod tokio;
#[cfg(feature = "tower")]
pub mod tower;
#[cfg(feature = "tracing")]
pub mod tracing;
