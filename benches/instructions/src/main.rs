//! Counts the instructions of the fast paths, and holds them to the table in `docs/benchmarks.md`.

mod calls;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

const PAGE: &str = include_str!("../../../docs/benchmarks.md");
/// The table's columns of figures.
const PROFILES: [&str; 2] = ["release", "lto"];
const MAKE_CALLS: &str = "--make-calls";

fn main() -> ExitCode {
    if env::args_os().any(|arg| arg == MAKE_CALLS) {
        calls::make();
        return ExitCode::SUCCESS;
    }
    check().map_or_else(
        |message| {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn check() -> Result<(), String> {
    let program = env::current_exe().map_err(|error| format!("cannot find this program: {error}"))?;
    let is_built_in = |profile: &&str| program.parent().is_some_and(|directory| directory.ends_with(profile));
    let column = PROFILES.iter().position(is_built_in).ok_or("run this with `--profile release` or `--profile lto`")?;
    let mut grown = Vec::new();
    for (row, function) in calls::CALLS {
        let counted = count(&program, function)?;
        let recorded = recorded(row, column).ok_or(format!("docs/benchmarks.md has no figure for {row}"))?;
        println!("{row:<28} {counted:>3} instructions, {recorded} recorded");
        if counted > recorded {
            grown.push(row);
        }
    }
    if grown.is_empty() || !cfg!(target_arch = "x86_64") {
        return Ok(());
    }
    Err(format!("more instructions than docs/benchmarks.md records: {}", grown.join(", ")))
}

fn recorded(row: &str, column: usize) -> Option<u64> {
    let mut lines = PAGE.lines().map(|line| line.split('|').skip(1).map(str::trim));
    lines.find_map(|mut cells| (cells.next()? == row).then(|| cells.nth(column)?.parse().ok())?)
}

/// The instructions of one call of `function`, with all that it calls.
fn count(program: &Path, function: &str) -> Result<u64, String> {
    let profile = program.with_extension("callgrind");
    let status = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", &format!("--toggle-collect={function}")])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .args([program.as_os_str(), MAKE_CALLS.as_ref()])
        .status()
        .map_err(|error| format!("cannot run valgrind: {error}"))?;
    if !status.success() {
        return Err(format!("callgrind failed with {status}"));
    }
    let text = fs::read_to_string(&profile).map_err(|error| format!("cannot read {}: {error}", profile.display()))?;
    let total = text.lines().find_map(|line| line.strip_prefix("totals:")?.trim().parse::<u64>().ok());
    let total = total.filter(|&total| total > 0).ok_or(format!("callgrind counted nothing in {function}"))?;
    Ok(total.div_ceil(calls::REPEATS))
}
