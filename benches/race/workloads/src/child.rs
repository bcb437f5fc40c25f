//! The command line of an allocator's binary.

use std::process::ExitCode;

/// Runs the row named on the command line and prints its [`Reading`](crate::Reading).
pub fn main() -> ExitCode {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let row = match args.as_slice() {
        [name] => crate::rows().find(|row| name == row.name),
        _ => None,
    };
    let Some(row) = row else {
        let names: Vec<_> = crate::rows().map(|row| row.name).collect();
        eprintln!("error: give exactly one of these rows: {}", names.join(", "));
        return ExitCode::from(2);
    };
    println!("{}", (row.run)());
    ExitCode::SUCCESS
}
