//! Code that allocates while it holds locks of its own.

use std::backtrace::Backtrace;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{panic, thread};

use grove_alloc::Arena;

use crate::common::{assert_heap_is_sound, isolated};
use crate::leak;

fn list_and_release() {
    let arena = Arena::new("busy");
    arena.scope(|| (1..20).for_each(|n| drop(black_box("x".repeat(n * 50)))));
    arena.scope(|| leak(100));
    assert_eq!(arena.leaks().bytes(), 100);
    // SAFETY: its block has been forgotten.
    unsafe { arena.release() }.unwrap();
}

#[test]
fn panics_backtraces_captured_output_and_reports_go_on_side_by_side() {
    thread::scope(|scope| {
        scope.spawn(|| (0..20).for_each(|_| list_and_release()));
        scope.spawn(|| {
            let arena = Arena::new("printed");
            let _block = arena.scope(|| black_box(Box::new(0u8)));
            println!("{}", arena.leaks());
        });
        scope.spawn(|| (0..20).for_each(|n| assert!(panic::catch_unwind(|| panic!("expected {n}")).is_err())));
        (0..3).for_each(|_| println!("{}", Backtrace::force_capture()));
    });
    assert_heap_is_sound();
}

#[test]
#[cfg(unix)]
fn a_child_that_is_forked_among_busy_threads_can_use_every_check() {
    fn child_succeeds() -> bool {
        // SAFETY: the child uses only the allocator, and then exits without running handlers.
        unsafe {
            let (child, mut status) = (libc::fork(), 1);
            if child == 0 {
                list_and_release();
                libc::_exit(grove_alloc::verify().is_err().into());
            }
            libc::waitpid(child, &mut status, 0);
            status == 0
        }
    }

    isolated(|| {
        let done = AtomicBool::new(false);
        let work = || {
            while !done.load(Relaxed) {
                list_and_release();
            }
        };
        let succeeded = thread::scope(|scope| {
            let _workers = [scope.spawn(work), scope.spawn(work)];
            let succeeded = (0..15).all(|_| child_succeeds());
            done.store(true, Relaxed);
            succeeded
        });
        assert!(succeeded);
    });
}
