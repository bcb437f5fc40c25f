//! With no executor, so that each poll can be looked at.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use grove_alloc::{Arena, FutureExt};

use crate::common::{Block, KIB, MIB, live, on_another_thread};
use crate::{Witness, pause, with_limit};

/// Polls once, and checks that this leaves the thread in the arena that it was in.
fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    let before = Arena::current();
    let poll = future.poll(&mut Context::from_waker(Waker::noop()));
    assert_eq!(Arena::current(), before);
    poll
}

#[test]
fn each_poll_is_in_the_arena_on_whichever_thread_and_nothing_between_them_is() {
    let (arena, caller) = (Arena::new("task"), Arena::new("caller"));
    let work = async {
        let first = Block::new(64);
        pause().await;
        [first, Block::new(128)]
    };
    let mut future = pin!(work.in_arena(arena.clone()));
    assert!(caller.scope(|| poll(future.as_mut())).is_pending());
    let _between = Block::new(KIB);
    let output = on_another_thread(|| poll(future.as_mut()));
    assert!(output.is_ready());
    assert_eq!((live(&arena), live(&caller)), ((2, 192), (0, 0)));
}

#[test]
fn the_innermost_wrapper_decides() {
    let (outer, inner) = (Arena::new("outer"), Arena::new("inner"));
    let work = async { [async { Arena::current() }.in_arena(inner.clone()).await, Arena::current()] };
    assert_eq!(poll(pin!(work.in_arena(outer.clone()))), Poll::Ready([inner.clone(), outer]));
}

#[test]
fn a_future_is_dropped_inside_its_arena_whether_or_not_it_was_polled() {
    let (arena, witness) = (Arena::new("task"), Witness::default());
    for polls in 0..2 {
        let probe = witness.probe();
        let work = async move {
            let _probe = probe;
            pause().await;
        };
        let mut future = Box::pin(work.within_limit(arena.clone()));
        (0..polls).for_each(|_| assert!(poll(future.as_mut()).is_pending()));
        drop(future);
        assert_eq!((witness.dropped_in(), Arena::current()), (Some(arena.clone()), Arena::root()));
    }
}

#[test]
fn a_guard_held_across_an_await_ends_with_the_poll() {
    let (arena, other) = (Arena::new("task"), Arena::new("other"));
    let work = async {
        let _guard = other.enter();
        pause().await;
        Arena::current()
    };
    let mut future = pin!(work.in_arena(arena.clone()));
    assert!(poll(future.as_mut()).is_pending());
    assert_eq!(poll(future), Poll::Ready(arena));
}

#[test]
fn the_wrapper_keeps_its_arena_alive_and_the_output_outlives_both() {
    let parent = Arena::new("parent");
    let mut future = Box::pin(async { Block::new(64) }.in_arena(parent.child("task")));
    let output = poll(future.as_mut());
    assert_eq!((live(future.arena()), live(&parent)), ((1, 64), (0, 0)));
    drop(future);
    assert_eq!(live(&parent), (1, 64));
    drop(output);
}

#[test]
fn within_limit_drops_its_future_at_the_end_of_the_poll_that_passes_the_limit() {
    let (arena, witness) = (with_limit(MIB), Witness::default());
    let work = async {
        let (_probe, mut held) = (witness.probe(), Vec::new());
        loop {
            held.push(Block::new(400 * KIB));
            pause().await;
        }
    };
    let mut future = pin!(work.within_limit(arena.clone()));
    assert!(poll(future.as_mut()).is_pending() && poll(future.as_mut()).is_pending());
    assert!(matches!(poll(future.as_mut()), Poll::Ready(Err(error)) if error.arena == "request" && error.limit == MIB));
    assert_eq!((live(&arena), witness.dropped_in()), ((0, 0), Some(arena)));
}

#[test]
fn within_limit_drops_an_output_that_came_too_dear() {
    let (arena, witness) = (with_limit(MIB), Witness::default());
    let work = async { (Block::new(2 * MIB), witness.probe()) };
    assert!(matches!(poll(pin!(work.within_limit(arena.clone()))), Poll::Ready(Err(_))));
    assert_eq!((live(&arena), witness.dropped_in()), ((0, 0), Some(arena)));
}

#[test]
fn within_limit_does_not_poll_once_the_limit_of_an_ancestor_has_been_passed() {
    let parent = with_limit(MIB);
    drop(parent.scope(|| Block::new(2 * MIB)));
    let mut polled = false;
    let result = poll(pin!(async { polled = true }.within_limit(parent.child("task"))));
    assert!(matches!(result, Poll::Ready(Err(error)) if error.arena == "request") && !polled);
}
