//! Runs one row of bump allocation on bumpalo, over mimalloc.

use std::process::ExitCode;
use workloads::paired::bumps::{self, Bump};
use workloads::{Row, statement};

#[global_allocator]
static ALLOC: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROWS: &[Row] = &bumps::rows::<Subject>();

fn main() -> ExitCode {
    workloads::run(std::env::args_os().skip(1), ROWS)
}

#[derive(Default)]
struct Subject(bumpalo::Bump);

impl Bump for Subject {
    #[inline(always)]
    fn value<T: Copy>(&self, value: T) -> &T {
        self.0.alloc(value)
    }

    #[inline(always)]
    fn text(&self, text: &str) -> &str {
        self.0.alloc_str(text)
    }

    #[inline(always)]
    fn slice<T: Copy>(&self, items: &[T]) -> &[T] {
        self.0.alloc_slice_copy(items)
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn held_bytes(&self) -> usize {
        self.0.allocated_bytes_including_metadata()
    }

    fn scoped_statement(&mut self, seed: u64) -> u64 {
        self.0.reset();
        statement!(self.0, seed)
    }
}
