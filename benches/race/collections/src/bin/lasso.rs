//! Runs one row on lasso's `ThreadedRodeo`.

use collections::interners::{self, Interner};
use workloads::Row;

const ROWS: &[Row] = &interners::rows::<Subject>();

fn main() -> std::process::ExitCode {
    workloads::run(std::env::args_os().skip(1), ROWS)
}

#[derive(Default)]
struct Subject(lasso::ThreadedRodeo);

impl Interner for Subject {
    #[inline(always)]
    fn intern(&self, text: &str) -> impl Copy {
        self.0.get_or_intern(text)
    }

    fn count(&self) -> usize {
        self.0.len()
    }
}
