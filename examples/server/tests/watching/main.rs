//! The features `metrics` and `tracing`, and the memory page, with the tools that users read them with.
//!
//! The tests that need `promtool`, `chromium` or `go` are ignored unless they are asked for.

mod page;
mod prometheus;
mod spans;

use std::io::Write;
use std::process::{Command, Stdio};

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

const MIB: usize = 1 << 20;

/// What a program that succeeds prints.
#[track_caller]
fn output(command: &mut Command, input: &str) -> String {
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = child.unwrap_or_else(|error| panic!("{command:?} did not start: {error}"));
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}:\n{stdout}{stderr}");
    stdout
}
