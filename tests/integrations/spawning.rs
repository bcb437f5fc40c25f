use std::future::pending;
use std::hint::black_box;
use std::sync::mpsc;
use std::time::Duration;

use grove_alloc::Arena;
use grove_alloc::tokio::{spawn, spawn_blocking};
use tokio::runtime::Runtime;

use crate::MIB;

#[test]
fn spawned_work_runs_in_the_spawners_arena() {
    let runtime = Runtime::new().unwrap();
    let _runtime = runtime.enter();
    for arena in [Arena::new("job"), Arena::root()] {
        for task in arena.scope(|| [spawn(async { Arena::current() }), spawn_blocking(Arena::current)]) {
            assert_eq!(runtime.block_on(task).unwrap().as_ref(), Ok(&arena));
        }
    }
}

#[test]
fn blocking_work_loses_its_result_over_the_limit_and_no_more_is_started() {
    let (runtime, job) = (Runtime::new().unwrap(), Arena::builder("job").limit(MIB).build().unwrap());
    let _runtime = runtime.enter();
    for work in [|| vec![1u8; 2 * MIB], || panic!("the limit has been passed")] {
        assert_eq!(runtime.block_on(job.scope(|| spawn_blocking(work))).unwrap().unwrap_err().arena, "job");
        assert!(job.stats().live_bytes < MIB);
    }
}

#[test]
fn every_parked_task_of_a_shed_arena_is_dropped() {
    let runtime = Runtime::new().unwrap();
    let _runtime = runtime.enter();
    let parent = Arena::builder("tenant").shared_limit(8 * MIB).build().unwrap();
    let (events, seen) = mpsc::channel();
    let park = || {
        let events = events.clone();
        spawn(async move {
            let _held = black_box(vec![1u8; 2 * MIB]);
            events.send(()).unwrap();
            pending::<()>().await;
        })
    };
    let tasks = parent.child("job").scope(|| [park(), park(), park()]);
    drop(events);
    let event = || seen.recv_timeout(Duration::from_secs(60));
    assert_eq!([event(), event(), event()], [Ok(()); 3]);

    let other = Arena::builder("other").parent(&parent).sheddable().build().unwrap();
    let _held = other.scope(|| black_box(vec![1u8; 3 * MIB]));
    assert_eq!(event(), Err(mpsc::RecvTimeoutError::Disconnected));
    assert!(tasks.into_iter().all(|task| runtime.block_on(task).unwrap().unwrap_err().is_shared()));
    assert_eq!(other.check_limit(), Ok(()));
}
