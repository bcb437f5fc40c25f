//! The command line of an allocator's binary.

use crate::{Reading, Row};
use std::ffi::OsString;
use std::process::ExitCode;

/// Runs the row named on the command line and prints its [`Reading`].
pub fn main() -> ExitCode {
    run(std::env::args_os().skip(1), [])
}

/// Like [`main`], for a binary that has options or rows of its `own`.
pub fn run(
    args: impl Iterator<Item = OsString>,
    own: impl IntoIterator<Item = &'static Row, IntoIter: Clone>,
) -> ExitCode {
    run_with(args, own, |row| (row.run)())
}

/// Like [`run`], for a binary that has its own way to `measure` a row.
pub fn run_with(
    mut args: impl Iterator<Item = OsString>,
    own: impl IntoIterator<Item = &'static Row, IntoIter: Clone>,
    measure: fn(&Row) -> Reading,
) -> ExitCode {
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
    println!("{}", measure(row));
    ExitCode::SUCCESS
}
