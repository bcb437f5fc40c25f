//! Futures in arenas: polled by hand, and as tasks of a multi-threaded runtime.

#[path = "../common/mod.rs"]
mod common;

mod by_hand;
mod on_tokio;

use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use grove_alloc::Arena;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

/// Ends one poll, and asks for the next.
async fn pause() {
    let mut paused = false;
    poll_fn(|context| {
        if std::mem::replace(&mut paused, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Notes the arena in which its [`Probe`] was dropped.
#[derive(Default)]
struct Witness(Arc<Mutex<Option<Arena>>>);

struct Probe(Arc<Mutex<Option<Arena>>>);

impl Witness {
    fn probe(&self) -> Probe {
        Probe(self.0.clone())
    }

    fn dropped_in(&self) -> Option<Arena> {
        self.0.lock().unwrap().take()
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        *self.0.lock().unwrap() = Some(Arena::current());
    }
}

fn with_limit(bytes: usize) -> Arena {
    Arena::builder("request").limit(bytes).build().unwrap()
}
