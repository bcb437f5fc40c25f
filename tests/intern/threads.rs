//! Threads that intern the same values at once.

use std::sync::{Arc, Barrier};
use std::thread;

use grove_alloc::{Arena, Interner, Uniquer};

use crate::common::live;

const THREADS: usize = 4;
const VALUES: usize = 5_000;

/// Runs `intern` for each number on each thread, and asserts that all threads get the same.
fn assert_threads_agree<R: PartialEq + Send>(intern: impl Fn(usize) -> R + Sync) {
    let start = Barrier::new(THREADS);
    let work = || {
        start.wait();
        Vec::from_iter((0..VALUES).map(&intern))
    };
    let results = thread::scope(|scope| [(); THREADS].map(|()| scope.spawn(work)).map(|thread| thread.join().unwrap()));
    assert!(results.iter().all(|result| *result == results[0]));
}

#[test]
fn threads_agree_on_each_string() {
    let arena = Arena::new("contended");
    let interner = Interner::new_in(&arena);
    assert_threads_agree(|number| Some(interner.intern_int(number)).filter(|text| text.parse() == Ok(number)).unwrap());
    assert_eq!(interner.len(), VALUES);
    drop(interner);
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn threads_agree_on_each_value_and_the_losers_drop_theirs() {
    let (uniquer, token) = (Uniquer::new(), Arc::new(()));
    assert_threads_agree(|number| uniquer.intern((number, token.clone())));
    assert_eq!((uniquer.len(), Arc::strong_count(&token)), (VALUES, VALUES + 1));
}

#[test]
fn a_box_can_be_read_on_other_threads_as_soon_as_it_is_interned() {
    let (uniquer, token) = (Uniquer::new(), Arc::new(()));
    assert_threads_agree(|number| {
        let boxed = uniquer.intern(Box::new((number, token.clone())));
        assert_eq!(boxed.0, number);
        boxed
    });
    assert_eq!(Arc::strong_count(&token), VALUES + 1);
    drop(uniquer);
    assert_eq!(Arc::strong_count(&token), 1);
}
