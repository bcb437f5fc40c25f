//! The one place where rows start threads and pools, so that a hook can prepare each thread.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::thread::{self, JoinHandle};

/// Fixed rather than the number of cores, so that a row is the same work on every machine.
const POOL_THREADS: usize = 4;

static HOOK: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();

/// Makes every thread that a row starts from now on call `hook` first, say to enter an arena.
///
/// # Panics
///
/// If the process already has a hook.
pub fn on_start(hook: impl Fn() + Send + Sync + 'static) {
    assert!(HOOK.set(Box::new(hook)).is_ok(), "the thread hook is already set");
}

fn prepare() {
    if let Some(hook) = HOOK.get() {
        hook();
    }
}

pub(crate) fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    thread::spawn(|| {
        prepare();
        work()
    })
}

/// Starts `work` on a thread that then sleeps for good, and returns a function that waits for the result.
///
/// Once `work` is done, neither thread calls the allocator on the way.
pub(crate) fn run_and_park<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> impl FnOnce() -> T {
    let shared = Arc::new((Mutex::new(None), Condvar::new()));
    let theirs = shared.clone();
    spawn(move || {
        let (slot, done) = &*theirs;
        let result = panic::catch_unwind(AssertUnwindSafe(work));
        *slot.lock().expect("nothing panics under the lock") = Some(result);
        done.notify_one();
        loop {
            thread::park();
        }
    });
    move || {
        let (slot, done) = &*shared;
        let slot = slot.lock().and_then(|slot| done.wait_while(slot, |result| result.is_none()));
        slot.ok().and_then(|mut slot| slot.take()?.ok()).expect("a thread panicked")
    }
}

/// Runs `work` on each input, all at once on a thread each, and returns the results in order.
pub(crate) fn map<I: Send, T: Send>(inputs: impl IntoIterator<Item = I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    let run = |input| {
        prepare();
        work(input)
    };
    thread::scope(|scope| {
        let start = |input| scope.spawn(move || run(input));
        let handles: Vec<_> = inputs.into_iter().map(start).collect();
        handles.into_iter().map(|handle| handle.join().expect("a thread panicked")).collect()
    })
}

pub(crate) fn tokio_runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(POOL_THREADS)
        .on_thread_start(prepare)
        .enable_all()
        .build()
        .expect("cannot start tokio's threads")
}

pub(crate) fn rayon_pool() -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new()
        .num_threads(POOL_THREADS)
        .start_handler(|_| prepare())
        .build()
        .expect("cannot start rayon's threads")
}
