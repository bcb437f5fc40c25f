//! Threads intern one value at once.

use core::hash::{Hash, Hasher};

use super::{Arena, Thread, model, race, sometimes};
use crate::Uniquer;
use crate::typed::intern::Seed;

/// As many values as a shard's first table holds.
const FULL: u32 = 6;

/// All have one hash, so they meet in one shard.
#[derive(Debug, PartialEq, Eq)]
struct Colliding(u32);

impl Hash for Colliding {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// A uniquer with the values below `len`. Its seed is fixed, since loom replays executions.
fn holding(len: u32) -> Uniquer {
    let uniquer = Uniquer::with_seed(&Arena::root(), Seed([0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7344]));
    (0..len).for_each(|number| _ = uniquer.intern(Colliding(number)));
    uniquer
}

fn two_threads_intern_one_value_after(len: u32) {
    let (a, b, uniquer) = (Thread::on_shard(0), Thread::on_shard(1), holding(len));
    let (mut of_a, mut of_b) = (None, None);
    let intern = || Some(uniquer.intern(Colliding(len)));
    race([a.task(|| of_a = intern()), b.task(|| of_b = intern())]);
    assert!(of_a == of_b && of_a == uniquer.get(&Colliding(len)), "a value has two copies");
    assert_eq!(uniquer.len(), len as usize + 1);
    assert!((0..len).all(|number| uniquer.get(&Colliding(number)).is_some()), "a value was lost");
}

#[test]
fn two_threads_intern_the_first_value() {
    model(1, || two_threads_intern_one_value_after(0));
}

#[test]
fn two_threads_intern_one_value_in_a_table_with_room() {
    model(5, || two_threads_intern_one_value_after(1));
}

#[test]
fn two_threads_intern_one_value_that_outgrows_the_table() {
    model(2, || two_threads_intern_one_value_after(FULL));
}

#[test]
fn a_reader_misses_no_old_value_while_the_table_grows() {
    model(2, || {
        let (a, b, uniquer) = (Thread::on_shard(0), Thread::on_shard(1), holding(FULL));
        let read = || {
            assert!(uniquer.get(&Colliding(FULL - 1)).is_some(), "an old value was missed");
            sometimes("the reader saw the new value", uniquer.get(&Colliding(FULL)).is_some());
        };
        race([a.task(|| uniquer.intern(Colliding(FULL))), b.task(read)]);
    });
}
