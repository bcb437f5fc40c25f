//! Runs one row on Grove's pool.

use collections::pools::{self, Object, Pool};
use workloads::Row;

const ROWS: &[Row] = &pools::rows::<Subject>();

fn main() -> std::process::ExitCode {
    workloads::run(std::env::args_os().skip(1), ROWS)
}

#[derive(Default)]
struct Subject(grove_alloc::Pool<Object>);

impl Pool for Subject {
    type Id = grove_alloc::Id<Object>;

    #[inline(always)]
    fn insert(&mut self, object: Object) -> Self::Id {
        self.0.insert(object)
    }

    #[inline(always)]
    fn get(&self, id: Self::Id) -> Option<&Object> {
        self.0.get(id)
    }

    #[inline(always)]
    fn remove(&mut self, id: Self::Id) -> Option<Object> {
        self.0.remove(id)
    }
}
