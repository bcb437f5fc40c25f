//! Work that two binaries do alike, each through an API of its own.

pub mod bumps;
pub mod heaps;
pub mod owned;
pub mod requests;

/// Defines a `main` that runs one of these rows.
#[macro_export]
macro_rules! main_of {
    ($rows:expr) => {
        fn main() -> std::process::ExitCode {
            const ROWS: &[$crate::Row] = &$rows;
            $crate::run(std::env::args_os().skip(1), ROWS)
        }
    };
}
