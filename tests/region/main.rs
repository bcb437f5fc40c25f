//! Regions. Grove is not the global allocator here, so an arena's figures show only their chunks.

#[path = "../common/mod.rs"]
mod common;

mod chunks;
#[cfg(feature = "allocator-api2")]
mod collections;
mod destructors;
mod failure;
mod model;
mod scopes;
mod values;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use grove_alloc::{Arena, Region};

fn region_in_new_arena() -> (Region, Arena) {
    let arena = Arena::new("regions");
    (Region::new_in(&arena), arena)
}

/// The message of the panic with which `f` must end.
#[track_caller]
fn panic_of<R>(f: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(f)).err().expect("it should panic");
    payload
        .downcast_ref::<&str>()
        .map_or_else(|| payload.downcast_ref::<String>().unwrap().clone(), |&text| text.into())
}

/// The order in which some values were dropped.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<usize>>>);

struct Logged(usize, Log);

impl Log {
    fn value(&self, id: usize) -> Logged {
        Logged(id, self.clone())
    }

    fn take(&self) -> Vec<usize> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Drop for Logged {
    fn drop(&mut self) {
        self.1.0.lock().unwrap().push(self.0);
    }
}
