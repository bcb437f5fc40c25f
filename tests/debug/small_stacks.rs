//! Threads with small stacks.

#![cfg(target_os = "linux")]

use std::hint::black_box;
use std::panic::catch_unwind;
use std::thread;

use grove_alloc::{Arena, debug};

use crate::common::{SIZE_OF_EACH_KIND, isolated};
use crate::leak;

fn on_small_stacks(f: fn()) {
    isolated(|| {
        // The default hook may symbolise a backtrace, which is not Grove's doing.
        std::panic::set_hook(Box::new(|_| {}));
        let end = thread::Builder::new().stack_size(48 << 10).spawn(f).unwrap().join();
        drop(std::panic::take_hook());
        assert!(end.is_ok());
    });
}

fn churn() {
    for size in SIZE_OF_EACH_KIND {
        black_box(vec![0u8; size]).reserve(size);
    }
    (0..3000).for_each(|n| drop(black_box(vec![0u8; 1 + n])));
}

#[test]
fn blocks_come_and_go() {
    on_small_stacks(churn);
}

#[test]
fn arenas_come_and_go() {
    on_small_stacks(|| drop(Arena::new("small").scope(|| (churn(), Box::new(10)))));
}

#[test]
fn arenas_are_released() {
    on_small_stacks(|| {
        let arena = Arena::new("small");
        arena.scope(|| (churn(), leak(10)));
        // SAFETY: its one block has been forgotten.
        unsafe { arena.release() }.unwrap();
    });
}

#[test]
fn the_heap_is_trimmed() {
    on_small_stacks(|| _ = (churn(), grove_alloc::trim()));
}

#[test]
fn leaks_are_listed() {
    on_small_stacks(|| {
        let arena = Arena::new("small");
        arena.scope(|| leak(10));
        assert!(arena.leaks().to_string().contains("10 B in 1 block"));
    });
}

#[test]
fn lost_blocks_are_found() {
    on_small_stacks(|| assert!(catch_unwind(|| debug::assert_no_leaks(|| (0..10).for_each(|_| leak(10)))).is_err()));
}

#[test]
fn growth_is_found() {
    on_small_stacks(|| assert!(catch_unwind(|| debug::GrowthCheck::new().rounds(16).run(|| leak(10))).is_err()));
}
