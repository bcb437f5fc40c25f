//! Futures that are marked while they wait.

use std::future::pending;
use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use grove_alloc::{Arena, FutureExt, LimitExceeded, settings};

use crate::common::{MIB, isolated};
use crate::{bytes_in, is_shed, job, tenant};

struct Signal(mpsc::Sender<()>);

impl Wake for Signal {
    fn wake(self: Arc<Signal>) {
        let _ = self.0.send(());
    }
}

/// A future that holds memory and waits for ever.
struct Parked {
    future: Pin<Box<dyn Future<Output = Result<(), LimitExceeded>>>>,
    woken: mpsc::Receiver<()>,
}

impl Parked {
    fn new(arena: &Arena, len: usize) -> Parked {
        let work = async move {
            let _held = std::hint::black_box(vec![1u8; len]);
            pending::<()>().await;
        };
        let mut parked = Parked { future: Box::pin(work.within_limit(arena.clone())), woken: mpsc::channel().1 };
        assert!(parked.poll().is_pending());
        parked
    }

    /// Each poll has a new waker.
    fn poll(&mut self) -> Poll<Result<(), LimitExceeded>> {
        let signal;
        (signal, self.woken) = mpsc::channel();
        self.future.as_mut().poll(&mut Context::from_waker(&Waker::from(Arc::new(Signal(signal)))))
    }

    #[track_caller]
    fn error_once_woken(&mut self) -> LimitExceeded {
        self.woken.recv_timeout(Duration::from_secs(60)).expect("the future is woken");
        let Poll::Ready(Err(error)) = self.poll() else { panic!("the future goes on") };
        error
    }
}

#[test]
#[cfg(not(any(grove_portable, target_family = "wasm")))]
fn a_parked_hog_is_woken_by_its_latest_waker_and_gives_its_memory_back() {
    let tenant = tenant(8 * MIB);
    let (hog, modest) = (tenant.child("hog"), tenant.child("modest"));
    let mut parked = [Parked::new(&hog, 6 * MIB), Parked::new(&hog, 0), Parked::new(&modest, MIB)];
    assert!(parked[0].poll().is_pending());
    let _cache = bytes_in(&tenant, 2 * MIB);
    assert!(parked[0].error_once_woken().is_shared() && parked[1].error_once_woken().is_shared());
    assert_eq!(hog.stats().live_bytes, 0);
    assert!(parked[2].woken.try_recv().is_err() && parked[2].poll().is_pending());
}

#[test]
#[cfg(not(any(grove_portable, target_family = "wasm")))]
fn a_limit_that_comes_later_wakes_it_too() {
    isolated(|| {
        let top = Arena::new("top");
        let mut parked = Parked::new(&top.child("hog"), 6 * MIB);
        top.set_shared_limit(Some(MIB)).unwrap();
        assert!(parked.error_once_woken().is_shared());
    });
}

#[test]
fn with_no_thread_of_its_own_the_end_of_another_poll_wakes_it() {
    isolated(|| {
        settings::set_helper_thread(false);
        let tenant = tenant(8 * MIB);
        let mut hog = Parked::new(&tenant.child("hog"), 7 * MIB);
        let _other = Parked::new(&tenant.child("other"), 2 * MIB);
        assert!(hog.error_once_woken().is_shared());
    });
}

#[test]
#[cfg(all(target_os = "linux", not(grove_portable)))]
fn the_watcher_goes_with_the_helper_thread_and_comes_back_with_it() {
    let watchers = || {
        let threads = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        threads
            .filter(|task| std::fs::read(task.path().join("comm")).is_ok_and(|name| name == b"grove-watch\n"))
            .count()
    };
    isolated(|| {
        let tenant = tenant(8 * MIB);
        for _ in 0..2 {
            let mut hog = Parked::new(&tenant.child("hog"), 6 * MIB);
            drop(bytes_in(&tenant, 3 * MIB));
            hog.error_once_woken();
            assert_eq!(watchers(), 1);
            settings::set_helper_thread(false);
            assert_eq!(watchers(), 0);
            settings::set_helper_thread(true);
        }
    });
}

#[test]
fn an_arena_is_sheddable_only_while_a_future_runs_within_its_limit() {
    let tenant = tenant(4 * MIB);
    let done = tenant.child("done");
    drop(Parked::new(&done, 0));
    let _held = bytes_in(&done, 6 * MIB);
    assert!(!is_shed(&done));
}

#[test]
fn a_tenant_with_a_task_of_its_own_neither_pays_for_its_hog_nor_stays_shed() {
    let server = tenant(8 * MIB);
    let customer = server.child("customer");
    let mut chores = Parked::new(&customer, MIB);
    let hog = job(&customer);
    drop(bytes_in(&hog, 8 * MIB));
    assert!(is_shed(&hog) && chores.poll().is_pending());

    let held = bytes_in(&customer, 8 * MIB);
    assert!(is_shed(&customer) && chores.poll().is_ready());
    drop(held);
    assert!(job(&customer).check_limit().is_ok());
}
