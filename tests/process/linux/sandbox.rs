//! The system calls that Grove makes, and life without each of them.

use std::ffi::{c_long, c_void};
use std::hint::black_box;
use std::os::unix::process::CommandExt;
use std::ptr::{null, null_mut};
use std::sync::Barrier;
use std::time::Duration;

use grove_alloc::{Arena, settings, trim};

use super::filter::{ALLOW, Filter, KILL, number, refuse};
use super::fork::{in_fork, status_of_fork};
use super::probe::{PATIENCE, resident, threads, wait_until};
use super::{BURST, SLACK, burst, filled, with_delay};
use crate::common::{Block, KIB, MIB, SIZE_OF_EACH_KIND, assert_heap_is_sound, child_command, is_child};

const PAGE: &str = include_str!("../../../docs/sandboxes.md");
/// The columns of its table.
const DEFAULT: usize = 3;
const SANDBOX: usize = 4;
const BRISK: Option<Duration> = Some(Duration::from_millis(2));

/// The calls whose row has one of `answers` in `column`.
fn documented(column: usize, answers: &[&str]) -> Vec<&'static str> {
    let rows = PAGE.lines().filter(|line| line.starts_with("| `")).map(|row| row.split('|').collect::<Vec<_>>());
    rows.filter(|cells| answers.contains(&cells[column].trim()))
        .flat_map(|cells| cells[1].split('`').skip(1).step_by(2))
        .collect()
}

fn numbers(names: &[&str]) -> Vec<c_long> {
    names.iter().map(|name| number(name)).collect()
}

/// Reaches every part of Grove that calls the kernel, under `filters`. Its own only call is `futex`.
fn work(filters: &[Filter]) {
    static STEP: Barrier = Barrier::new(2);
    // Unlike a thread of `std`, this first allocates when it is told to. It then idles with a full cache.
    extern "C" fn bystander(_: *mut c_void) -> *mut c_void {
        STEP.wait();
        STEP.wait();
        SIZE_OF_EACH_KIND[..5].iter().for_each(|&size| drop(filled(MIB, size.max(KIB))));
        loop {
            STEP.wait();
        }
    }
    // SAFETY: the function takes no argument.
    assert_eq!(unsafe { libc::pthread_create(&mut 0, null(), bystander, null_mut()) }, 0);
    STEP.wait();
    filters.iter().for_each(Filter::install);
    STEP.wait();
    STEP.wait();

    let arena = Arena::builder("limited").limit(MIB).build().unwrap();
    let mut blocks = arena.scope(|| SIZE_OF_EACH_KIND.map(Block::new));
    for _ in 0..2 {
        blocks.iter_mut().for_each(|block| block.resize(2 * block.rounded()));
    }
    assert!(arena.check_limit().is_err());
    drop((arena, blocks));
    drop(black_box([(); 200].map(|()| Vec::<u8>::with_capacity(4 * MIB))));
    let (idle, lock) = (std::sync::Condvar::new(), std::sync::Mutex::new(()));
    drop(idle.wait_timeout(lock.lock().unwrap(), Duration::from_millis(10)));
    trim();
    assert_heap_is_sound();
}

/// The status of a child that works under `filters`, and waits for its helper.
fn status_under(filters: &[Filter]) -> i32 {
    status_of_fork(|| {
        work(filters);
        settings::set_helper_thread(false);
    })
}

fn assert_makes_just_the_calls_of(column: usize, also: Option<Filter>) {
    let allowed = [numbers(&documented(column, &["yes", "at need"])), vec![libc::SYS_exit_group]].concat();
    let filters: Vec<_> = also.into_iter().chain([Filter::new(&allowed, ALLOW, KILL)]).collect();
    assert_eq!(status_under(&filters), 0, "a call is missing from the table");
    let made = documented(column, &["yes"]);
    assert!(made.len() >= 5);
    for name in made {
        // A child that is killed gets no further than the call, so it may need a few tries to reach a rare one.
        let is_made =
            (0..10).any(|_| status_under(&[Filter::new(&[number(name)], KILL, ALLOW)]) & 0x7f == libc::SIGSYS);
        assert!(is_made, "{name} is in the table, but was not called");
    }
}

#[test]
fn the_table_has_the_calls_of_the_default_mode() {
    with_delay(BRISK, || assert_makes_just_the_calls_of(DEFAULT, None));
}

#[test]
fn the_table_has_the_calls_of_the_sandbox_mode() {
    with_delay(BRISK, || {
        settings::set_sandbox(true);
        assert_makes_just_the_calls_of(SANDBOX, Some(Filter::only_purges()));
    });
}

#[test]
fn the_variable_keeps_a_program_alive_under_a_filter_that_it_inherits() {
    if is_child() {
        let before = resident();
        burst();
        trim();
        return assert!(settings::sandbox() && resident() < before + SLACK);
    }
    let succeeds = |value: &str| {
        let filters =
            [Filter::only_purges(), Filter::new(&numbers(&["membarrier", "tgkill", "getrusage"]), KILL, ALLOW)];
        let install = move || {
            filters.iter().for_each(Filter::install);
            Ok(())
        };
        // SAFETY: the closure makes only system calls.
        unsafe { child_command().env("GROVE_SANDBOX", value).pre_exec(install).output() }.unwrap().status.success()
    };
    assert_eq!(["on", "off"].map(succeeds), [true, false]);
}

#[test]
fn each_optional_call_may_fail_with_any_error() {
    with_delay(BRISK, || {
        // Without these the C library itself aborts, or a thread cannot end.
        let needed = ["mmap", "munmap", "mprotect", "futex", "rseq", "exit"];
        let errors = [libc::EPERM, libc::ENOSYS, libc::EINTR, libc::EAGAIN, libc::ESRCH];
        for name in documented(DEFAULT, &["yes", "at need"]).into_iter().filter(|name| !needed.contains(name)) {
            for error in errors {
                let status = status_of_fork(|| {
                    work(&[Filter::new(&[number(name)], refuse(error), ALLOW)]);
                    // The bystander stays.
                    while threads() > 2 {
                        // SAFETY: it polls nothing.
                        unsafe { libc::poll(null_mut(), 0, 2) };
                    }
                    settings::set_helper_thread(false);
                });
                assert_eq!(status, 0, "with {name} refused with error {error}");
            }
        }
    });
}

#[test]
fn a_helper_that_cannot_sleep_exits_and_leaves_the_work_to_slow_paths() {
    with_delay(Some(10 * PATIENCE), || {
        for error in [libc::EPERM, libc::EINTR, libc::EAGAIN, libc::ETIMEDOUT] {
            in_fork(|| {
                let before = resident();
                Filter::new(&numbers(&["futex", "clock_nanosleep", "nanosleep"]), refuse(error), ALLOW).install();
                burst();
                while threads() > 1 {
                    std::thread::yield_now();
                }
                assert!(resident() > before + BURST - SLACK);
                settings::set_purge_delay(Some(Duration::ZERO));
                super::helper::slow_path();
                assert!(resident() < before + SLACK);
            });
        }
    });
}

#[test]
fn with_no_fence_the_helper_exits_though_idle_threads_keep_their_caches() {
    with_delay(BRISK, || {
        let (alone, step) = (threads(), Barrier::new(9));
        Filter::new(&[libc::SYS_membarrier], refuse(libc::ENOSYS), ALLOW).install();
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    (1..=16).for_each(|size| drop(filled(MIB, size * 2 * KIB)));
                    (step.wait(), step.wait())
                });
            }
            step.wait();
            burst();
            let waited = std::panic::catch_unwind(|| wait_until("the helper has exited", || threads() == alone + 8));
            step.wait();
            waited.unwrap();
        });
    });
}
