//! The command line of an allocator's binary.

use crate::Row;
use std::ffi::OsString;
use std::process::ExitCode;

/// Runs the row named on the command line and prints its [`Reading`](crate::Reading).
pub fn main() -> ExitCode {
    run(std::env::args_os().skip(1), &[])
}

/// Like [`main`], for a binary that has options or rows of its `own`.
pub fn run(mut args: impl Iterator<Item = OsString>, own: &'static [Row]) -> ExitCode {
    let rows = crate::rows().chain(own);
    let row = match (args.next(), args.next()) {
        (Some(name), None) => rows.clone().find(|row| name == row.name),
        _ => None,
    };
    let Some(row) = row else {
        let names: Vec<_> = rows.map(|row| format!("  {:<18} {}", row.name, row.about)).collect();
        eprintln!("error: give exactly one of these rows:\n{}", names.join("\n"));
        return ExitCode::from(2);
    };
    println!("{}", (row.run)());
    ExitCode::SUCCESS
}
