//! Sequences of allocator and arena operations. `tests/model/script.rs` gives the input's format.

#![no_main]

#[path = "../../tests/model/actor.rs"]
mod actor;
#[path = "../../tests/model/audit.rs"]
mod audit;
#[path = "../../tests/common/mod.rs"]
mod common;
#[path = "../../tests/model/run.rs"]
#[expect(dead_code, reason = "the fuzzer runs no seeded plan")]
mod run;
#[path = "../../tests/model/script.rs"]
mod script;
#[path = "../../tests/model/twin.rs"]
mod twin;

libfuzzer_sys::fuzz_target!(|script: &[u8]| script::replay(script));
