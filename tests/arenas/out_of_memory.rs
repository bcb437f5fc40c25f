//! What happens when the OS refuses, under a real `RLIMIT_AS`.

use std::hint::black_box;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use grove_alloc::{
    AllocFailure, Arena, FailureCause, OomResponse, emergency_reserve, last_failure, set_emergency_reserve,
    set_oom_handler, settings,
};

use crate::address_space::{capped, exhaust, try_bytes};
use crate::common::{KIB, MIB, aborts_with, assert_heap_is_sound, isolated, layout};
use crate::support::with_hard_limit;

static CALLS: AtomicUsize = AtomicUsize::new(0);
static BALLAST: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

/// Runs `body` in a process where only a refusal makes Grove give memory up.
fn alone(body: impl FnOnce()) {
    isolated(|| {
        settings::set_helper_thread(false);
        settings::set_purge_delay(None);
        body();
        assert_heap_is_sound();
    });
}

fn load_ballast(blocks: usize, size: usize) {
    BALLAST.lock().unwrap().extend((0..blocks).map(|_| try_bytes(size).unwrap()));
}

fn shed_ballast(_: &AllocFailure) -> OomResponse {
    CALLS.fetch_add(1, Relaxed);
    if BALLAST.lock().unwrap().pop().is_some() { OomResponse::Retry } else { OomResponse::Fail }
}

#[test]
fn free_memory_goes_first_then_the_reserve_then_the_handler_is_asked_and_then_comes_null() {
    alone(|| {
        let arena = Arena::new("hungry");
        set_oom_handler(Some(shed_ballast));
        set_emergency_reserve(100 * MIB).unwrap();
        load_ballast(2, 50 * MIB);
        drop([(); 10].map(|()| try_bytes(10 * MIB)));

        let step = |()| {
            let served = arena.scope(|| try_bytes(90 * MIB)).map(std::mem::forget).is_some();
            (served, emergency_reserve(), CALLS.load(Relaxed))
        };
        let steps = capped(|| [(); 4].map(step));
        assert_eq!(steps[..2], [(true, 100 * MIB, 0), (true, 0, 0)]);
        // What the first two left over may spare the third a call.
        assert!(matches!(steps[2], (true, 0, 1 | 2)), "{steps:?}");
        assert_eq!(steps[3], (false, 0, 3));

        let failure = last_failure().unwrap();
        assert_eq!((failure.cause, failure.layout), (FailureCause::OutOfMemory, layout(90 * MIB, 1)));
        assert_eq!(failure.to_string(), "the system has no memory for 90.0 MiB in arena \"hungry\"");
    });
}

#[test]
fn blocks_of_every_kind_fail_cleanly_and_succeed_once_there_is_memory_again() {
    alone(|| {
        for size in [20 * MIB, MIB, 100 * KIB, 3000, 200] {
            let (arena, mut small) = (Arena::new("hungry"), vec![7u8; 16]);
            let (leaked, grew) = capped(|| (arena.scope(|| exhaust(size)), small.try_reserve(size + MIB).is_ok()));
            assert_eq!((arena.stats().live_blocks, grew, &*small), (leaked, false, &[7; 16][..]));
            assert!(arena.scope(|| try_bytes(size)).is_some());
            // SAFETY: its blocks were forgotten.
            unsafe { arena.release() }.unwrap();
        }
    });
}

#[test]
fn the_reserve_serves_small_blocks_and_can_be_set_again() {
    alone(|| {
        capped(|| exhaust(KIB));
        for _ in 0..2 {
            set_emergency_reserve(4 * MIB).unwrap();
            assert_eq!(emergency_reserve(), 4 * MIB);
            let blocks = capped(|| exhaust(KIB));
            assert!(blocks * KIB >= 3 * MIB && emergency_reserve() == 0, "{blocks} blocks");
        }
    });
}

#[test]
fn a_reserve_that_the_os_refuses_is_an_error() {
    alone(|| {
        assert_eq!(capped(|| set_emergency_reserve(64 * MIB)).unwrap_err().cause, FailureCause::OutOfMemory);
        assert!(set_emergency_reserve(usize::MAX).is_err());
        assert_eq!(emergency_reserve(), 0);
    });
}

#[test]
fn a_handler_can_allocate_print_and_report_when_nothing_is_left() {
    static REPORTED: AtomicUsize = AtomicUsize::new(0);
    alone(|| {
        set_oom_handler(Some(|failure| {
            CALLS.fetch_add(1, Relaxed);
            let text = Arena::new("handler").scope(|| format!("{failure}\n{}", grove_alloc::report()));
            eprintln!("{text}");
            REPORTED.store(text.matches("hungry").count(), Relaxed);
            // This fails too, and does not call the handler again.
            black_box(try_bytes(64 * MIB));
            OomResponse::Fail
        }));
        let arena = Arena::new("hungry");
        capped(|| arena.scope(|| exhaust(KIB)));
        assert_eq!((CALLS.load(Relaxed), REPORTED.load(Relaxed)), (1, 2));
        assert_eq!(last_failure().unwrap().layout.size(), KIB);
    });
}

#[test]
fn a_handler_that_panics_fails_the_allocation_and_is_called_again_next_time() {
    alone(|| {
        std::panic::set_hook(Box::new(|_| {}));
        set_oom_handler(Some(|_| panic!("call {}", CALLS.fetch_add(1, Relaxed))));
        let served = capped(|| [(); 2].map(|()| try_bytes(100 * MIB).is_some()));
        drop(std::panic::take_hook());
        assert_eq!((served, CALLS.load(Relaxed)), ([false; 2], 2));
    });
}

#[test]
fn a_removed_handler_is_not_called() {
    alone(|| {
        set_oom_handler(Some(shed_ballast));
        set_oom_handler(None);
        assert!(capped(|| try_bytes(100 * MIB)).is_none());
        assert_eq!(CALLS.load(Relaxed), 0);
    });
}

#[test]
fn neither_a_hard_limit_nor_an_impossible_size_spends_the_reserve_or_calls_the_handler() {
    alone(|| {
        set_oom_handler(Some(shed_ballast));
        set_emergency_reserve(MIB).unwrap();
        assert!(with_hard_limit("full", 0).scope(|| try_bytes(1)).is_none());
        assert!(try_bytes(1 << 60).is_none());
        assert_eq!((emergency_reserve(), CALLS.load(Relaxed)), (MIB, 0));
    });
}

#[test]
fn making_an_arena_goes_through_the_same_steps() {
    alone(|| {
        let (mut arenas, name) = (Vec::with_capacity(200_000), "long".repeat(250));
        set_oom_handler(Some(shed_ballast));
        load_ballast(1, 32 * MIB);
        set_emergency_reserve(MIB).unwrap();
        capped(|| {
            while CALLS.load(Relaxed) == 0 && arenas.len() < arenas.capacity() {
                arenas.push(Arena::new(&name));
            }
        });
        assert_eq!((emergency_reserve(), CALLS.load(Relaxed)), (0, 1));
    });
}

#[test]
fn a_plain_allocation_aborts_once_the_handler_has_given_up() {
    aborts_with("the handler gave up\nmemory allocation of 104857600 bytes failed", || {
        set_oom_handler(Some(|_| {
            eprintln!("the handler gave up");
            OomResponse::Fail
        }));
        capped(|| black_box(vec![0u8; 100 * MIB]));
    });
}
