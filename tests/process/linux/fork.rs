//! `fork` and `Command::spawn` while other threads are at work.

use std::os::unix::process::CommandExt;
use std::panic::{self, AssertUnwindSafe};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use grove_alloc::{Arena, settings, trim};

use super::probe::{PATIENCE, is_emulated, resident, threads, wait_for_resident, wait_until};
use super::{BURST, SHORT, SLACK, burst, with_delay};
use crate::common::{Block, Rng, SIZE_OF_EACH_KIND, assert_heap_is_sound, blocks_in, live, total};

/// Runs `body` in a forked child, and asserts that it finishes.
pub fn in_fork(body: impl FnOnce()) {
    assert_eq!(status_of_fork(body), 0, "the forked child's wait status");
}

pub fn status_of_fork(body: impl FnOnce()) -> i32 {
    // SAFETY: the child takes no lock but Grove's, and leaves by `_exit`. A deadlock ends in an alarm.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            libc::alarm(2 * PATIENCE.as_secs() as u32);
            libc::_exit(panic::catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        let mut status = 0;
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
        status
    }
}

/// Runs `body` while other threads allocate in `shared`, merge into it, come and go, and purge.
fn amid_work(shared: &Arena, body: impl FnOnce()) {
    let any_block = |rng: &mut Rng| Block::new(*rng.pick(&SIZE_OF_EACH_KIND).unwrap());
    let jobs: [&(dyn Fn(&mut Rng) + Sync); 4] = [
        &|rng| shared.scope(|| any_block(rng).resize(rng.within(1..=400_000))),
        &|rng| drop(blocks_in(&shared.child("merging"), 40, rng.within(1..=2000))),
        &|rng| drop(thread::scope(|scope| scope.spawn(|| any_block(rng)).join().unwrap())),
        &|_| {
            trim();
            thread::sleep(Duration::from_millis(3));
        },
    ];
    // The first block sets up the pattern, under a lock that no child may inherit.
    drop(Block::new(1));
    let done = &AtomicBool::new(false);
    let outcome = thread::scope(|scope| {
        for (seed, job) in (0..).zip(jobs) {
            scope.spawn(move || {
                let mut rng = Rng::new(seed);
                while !done.load(Relaxed) {
                    job(&mut rng);
                }
            });
        }
        let outcome = panic::catch_unwind(AssertUnwindSafe(body));
        done.store(true, Relaxed);
        outcome
    });
    outcome.unwrap();
    assert_heap_is_sound();
}

fn use_arenas_and_trim(shared: &Arena) {
    let arena = shared.child("forked");
    let blocks = SIZE_OF_EACH_KIND.map(|size| arena.scope(|| Block::new(size)));
    assert_eq!(live(&arena), total(&blocks));
    drop(arena);
    drop((blocks, shared.scope(|| SIZE_OF_EACH_KIND.map(Block::new))));
    trim();
    assert_heap_is_sound();
}

#[test]
fn a_child_forked_amid_work_can_allocate_use_arenas_and_trim() {
    with_delay(Some(Duration::from_millis(2)), || {
        let shared = Arena::new("shared");
        // QEMU cannot start a thread in a child that was forked from several.
        let may_start_threads = !is_emulated();
        let mut inherited = blocks_in(&shared, 100, 700);
        amid_work(&shared, || {
            for _ in 0..60 {
                in_fork(|| {
                    settings::set_helper_thread(may_start_threads);
                    inherited.clear();
                    use_arenas_and_trim(&shared);
                });
            }
        });
    });
}

#[test]
fn a_child_and_a_grandchild_start_helpers_of_their_own() {
    if is_emulated() {
        return;
    }
    with_delay(Some(10 * PATIENCE), || {
        let (before, alone) = (resident(), threads());
        burst();
        assert_eq!(threads(), alone + 1);
        let purge_alone = || {
            assert_eq!(threads(), 1);
            settings::set_purge_delay(SHORT);
            burst();
            wait_for_resident(before + SLACK);
            wait_until("the helper has exited", || threads() == 1);
        };
        in_fork(|| {
            purge_alone();
            in_fork(purge_alone);
        });
        assert!(resident() >= before + BURST - SLACK);
    });
}

#[test]
fn a_child_that_only_idles_does_not_keep_the_free_memory_of_its_parent() {
    with_delay(Some(10 * PATIENCE), || {
        let before = resident();
        burst();
        in_fork(|| assert!(resident() <= before + SLACK && (threads() == 1 || is_emulated())));
        assert!(resident() >= before + BURST - SLACK);
    });
}

#[test]
fn the_forking_thread_keeps_its_cache_when_the_child_starts_threads() {
    if is_emulated() {
        return;
    }
    with_delay(SHORT, || {
        let arena = Arena::new("forking");
        in_fork(|| {
            // Its number has changed, so it must not be taken for a thread that has ended.
            let inside = std::sync::Barrier::new(65);
            thread::scope(|scope| {
                (0..64).for_each(|_| drop(scope.spawn(|| (Block::new(100), inside.wait()))));
                inside.wait();
            });
            use_arenas_and_trim(&arena);
        });
    });
}

#[test]
fn fork_handlers_of_the_program_can_allocate() {
    extern "C" fn handler() {
        // A panic here aborts, which fails the test.
        drop(Arena::new("handler").scope(|| Block::new(400_000)));
    }
    with_delay(SHORT, || {
        // SAFETY: the handler is a plain function. A deadlock ends in an alarm.
        unsafe {
            libc::alarm(2 * PATIENCE.as_secs() as u32);
            assert_eq!(libc::pthread_atfork(Some(handler), Some(handler), Some(handler)), 0);
        }
        in_fork(assert_heap_is_sound);
    });
}

#[test]
fn commands_can_be_spawned_amid_work() {
    with_delay(Some(Duration::from_millis(2)), || {
        let shared = Arena::new("shared");
        amid_work(&shared, || {
            for turn in 0..20 {
                let mut command = Command::new("echo");
                command.arg(turn.to_string()).stdout(Stdio::piped());
                if turn % 2 == 1 {
                    // A closure makes the standard library use `fork` in place of `posix_spawn`.
                    let allocate = || {
                        // SAFETY: it takes no pointers. A deadlock ends in an alarm.
                        unsafe { libc::alarm(2 * PATIENCE.as_secs() as u32) };
                        settings::set_helper_thread(false);
                        drop(SIZE_OF_EACH_KIND.map(Block::new));
                        Ok(())
                    };
                    // SAFETY: the closure only uses Grove, which is what is tested.
                    unsafe { command.pre_exec(allocate) };
                }
                let output = command.spawn().unwrap().wait_with_output().unwrap();
                assert_eq!(output.stdout, format!("{turn}\n").as_bytes());
            }
        });
    });
}
