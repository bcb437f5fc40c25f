// Model checks of the allocator's own source, compiled into it as `sync::stand_ins`.
//
// ```text
// cargo test --release --manifest-path loom-tests/Cargo.toml
// ```
//
// [`stand_ins`] replace what `sync` and `os` offer, [`harness`] runs a model under loom, and
// [`models`] holds the scenarios. `LOOM_MAX_PREEMPTIONS` overrides the bound of every model, and
// `-- --nocapture` shows how many executions each took.
//
// Loom sees only `sync`'s cells and atomics. It does not see a record being written whole, its
// immutable fields, or the slots of a bin, so a race on those shows only through its effects.

mod harness;
mod models;
#[path = "stand_ins/mod.rs"]
mod primitives;

pub(crate) use primitives::*;
