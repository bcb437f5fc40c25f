//! Runs one row on ustr's global interner.

use collections::interners::{self, Interner};

workloads::main_of!(interners::rows::<Subject>());

#[derive(Default)]
struct Subject;

impl Interner for Subject {
    #[inline(always)]
    fn intern(&self, text: &str) -> impl Copy {
        ustr::ustr(text)
    }

    fn count(&self) -> usize {
        ustr::num_entries()
    }

    /// It takes the chunks for its strings from the system allocator.
    fn bytes_elsewhere(&self) -> usize {
        ustr::total_capacity()
    }
}
