//! Each object is dropped once, whichever destructor panics.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use grove_alloc::{Arena, Id, Pool};

use crate::common::live;

const BOMB: u32 = 3;

struct Noisy<'a>(u32, &'a RefCell<Vec<u32>>);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.1.borrow_mut().push(self.0);
        assert!(self.0 != BOMB, "the bomb went off");
    }
}

fn six<'a>(arena: &Arena, log: &'a RefCell<Vec<u32>>) -> (Pool<Noisy<'a>>, [Id<Noisy<'a>>; 6]) {
    let mut pool = Pool::new_in(arena);
    let ids = [0, 1, 2, 3, 4, 5].map(|number| pool.insert(Noisy(number, log)));
    (pool, ids)
}

fn assert_panics<R>(f: impl FnOnce() -> R) {
    assert!(catch_unwind(AssertUnwindSafe(f)).is_err());
}

#[test]
fn a_panic_in_clear_leaves_the_later_objects() {
    let log = RefCell::default();
    let (mut pool, ids) = six(&Arena::root(), &log);
    assert_panics(|| pool.clear());
    assert_eq!((log.take(), pool.verify()), (vec![0, 1, 2, 3], Ok(())));
    assert_eq!(ids.map(|id| pool.contains(id)), [false, false, false, false, true, true]);
    drop(pool);
    assert_eq!(log.take(), [4, 5]);
}

#[test]
fn a_second_sweep_finishes_one_that_panicked() {
    let log = RefCell::default();
    let (mut pool, ids) = six(&Arena::root(), &log);
    pool.set_keep(ids[1], true);
    pool.set_keep(ids[5], true);
    assert_panics(|| pool.sweep());
    assert_eq!((log.take(), pool.verify()), (vec![0, 2, 3], Ok(())));
    assert_eq!((pool.sweep(), log.take()), (1, vec![4]));
    assert_eq!((pool.sweep(), log.take()), (2, vec![1, 5]));
}

#[test]
fn a_panic_while_the_pool_is_dropped_leaks_nothing() {
    let (arena, log) = (Arena::new("bombed"), RefCell::default());
    let (pool, _) = six(&arena, &log);
    assert_panics(|| drop(pool));
    assert_eq!((log.take(), live(&arena)), (vec![0, 1, 2, 3, 4, 5], (0, 0)));
}

#[test]
fn the_check_names_what_has_not_come_back() {
    let mut pool = Pool::new_in(&Arena::new("loans"));
    assert_eq!(pool.check_empty(), Ok(()));
    let [a, b] = ['a', 'b'].map(|value| pool.insert(value));
    let c = pool.insert_before(a, 'c').unwrap();
    pool.remove(a);
    let message = "the pool of char in arena \"loans\" still holds 2; the oldest has serial number 1";
    assert_eq!(pool.check_empty().unwrap_err().to_string(), message);
    assert_eq!([pool.remove(b), pool.remove(c)], [Some('b'), Some('c')]);
    assert_eq!(pool.check_empty(), Ok(()));
}
