//! `assert_no_growth`, among tests that run in parallel.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;

use grove_alloc::Arena;
use grove_alloc::debug::{GrowthCheck, assert_no_growth, assert_no_growth_async};

use crate::common::Rng;
use crate::leak;

fn short() -> GrowthCheck {
    GrowthCheck::new().rounds(200)
}

#[track_caller]
fn complaint(check: impl FnOnce()) -> String {
    let report: String = *catch_unwind(AssertUnwindSafe(check)).expect_err("it was missed").downcast().unwrap();
    assert!(report.starts_with("memory keeps growing"), "{report}");
    report
}

#[track_caller]
fn grows<R>(f: impl FnMut() -> R) -> String {
    complaint(|| short().run(f))
}

#[test]
fn collections_that_only_grow_fail_wherever_they_were_first_allocated() {
    let (mut map, mut list, mut text) = (HashMap::new(), vec![0u64; 150], String::from("begun outside"));
    grows(|| map.insert(map.len(), ()));
    assert!(grows(|| list.push(1)).contains("in 1 block"));
    grows(|| text.push('x'));
    let (mut rare, mut round) = (Vec::new(), 0);
    grows(|| {
        round += 1;
        rare.extend((round % 10 == 0).then_some(round));
    });
}

#[test]
fn a_collection_that_several_lines_resize_fails_whenever_they_do() {
    for rounds in 160..176 {
        let mut log = Vec::new();
        complaint(|| {
            GrowthCheck::new().rounds(rounds).run(|| {
                log.push(1u64);
                log.push(2);
                log.push(3);
            });
        });
    }
}

#[test]
fn a_small_leak_fails_beside_a_large_batch_that_comes_and_goes() {
    for period in [23, 50, 61, 70] {
        let mut batch = Vec::new();
        let report = grows(|| {
            batch.push(vec![0u8; 1000]);
            batch.truncate(batch.len() % period);
            leak(8);
        });
        assert!(report.contains("debug::leak"), "{report}");
    }
}

#[test]
fn a_full_cache_whose_entries_are_slowly_replaced_from_another_line_passes() {
    let (mut cache, mut round) = (Vec::new(), 0);
    short().run(|| {
        if round == 0 {
            cache.extend((0..5000).map(|_| Box::new(0u64)));
        }
        drop(std::mem::replace(&mut cache[round % 5000], Box::new(1)));
        round += 1;
    });
}

#[test]
fn cycles_forgotten_boxes_and_unread_channels_fail() {
    struct Link(RefCell<Option<Rc<Link>>>);
    grows(|| {
        let link = Rc::new(Link(RefCell::new(None)));
        link.0.replace(Some(Rc::clone(&link)));
    });
    grows(|| leak(1));
    let (sender, _receiver) = mpsc::channel();
    grows(|| sender.send(1u8));
}

#[test]
fn a_leak_in_an_arena_elsewhere_in_the_tree_fails() {
    let report = grows(|| Arena::root().child("request").scope(|| leak(10)));
    assert!(report.contains("debug::leak"), "{report}");
}

#[test]
fn only_the_stack_that_grows_is_named_beside_a_large_cache() {
    #[inline(never)]
    fn fill_cache(cache: &mut VecDeque<Vec<u8>>) {
        cache.push_front(vec![0; 10_000]);
        cache.truncate(50);
    }

    let mut cache = VecDeque::new();
    let report = grows(|| (fill_cache(&mut cache), leak(8)));
    assert!(report.contains("debug::leak") && !report.contains("fill_cache"), "{report}");
}

#[test]
fn threads_that_stay_fail_and_those_that_end_pass() {
    let mut senders = Vec::with_capacity(100);
    complaint(|| {
        GrowthCheck::new().rounds(16).run(|| {
            let (sender, receiver) = mpsc::channel::<()>();
            senders.push(sender);
            thread::spawn(move || receiver.recv())
        });
    });
    short().run(|| thread::spawn(|| vec![0u8; 100]).join());
}

#[test]
fn a_cache_that_takes_thousands_of_rounds_to_fill_passes() {
    let (mut cache, mut key) = (HashMap::new(), 0);
    assert_no_growth(|| {
        key += 1;
        cache.insert(key, key.to_string());
        cache.remove(&(key - 3000));
    });
    assert_eq!(cache.len(), 3000);
}

#[test]
fn caches_of_random_entries_and_batches_of_any_period_pass() {
    let mut rng = Rng::new(3);
    for bound in [1, 2, 3, 7, 20, 64, 100, 150, 199] {
        let (mut cache, mut batch) = (VecDeque::new(), Vec::new());
        short().run(|| {
            cache.push_front(vec![0u8; 1 + rng.below(2000)]);
            cache.truncate(bound);
        });
        short().run(|| {
            batch.push(Box::new(0));
            if batch.len() == bound {
                batch = Vec::new();
            }
        });
    }
}

#[test]
fn warm_up_printing_and_the_leaks_of_other_threads_pass() {
    let (turn, turns) = mpsc::sync_channel(0);
    thread::scope(|scope| {
        scope.spawn(|| turns.into_iter().for_each(|()| leak(10)));
        let (mut table, mut rounds) = (None, 0);
        short().run(|| {
            rounds += 1;
            println!("{}", black_box(table.get_or_insert_with(|| vec![0u8; 1 << 20])).len());
            turn.send(()).unwrap();
        });
        drop(turn);
        assert!(rounds >= 200);
    });
}

#[test]
#[should_panic = "at least 16 rounds, not 3"]
fn too_few_rounds_are_refused() {
    _ = GrowthCheck::new().rounds(3);
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn futures_are_followed_across_polls_and_tasks_that_stay_fail() {
    use tokio::runtime::Builder;
    use tokio::task::yield_now;

    let (one, many) = (Builder::new_current_thread().build().unwrap(), Builder::new_multi_thread().build().unwrap());
    one.block_on(assert_no_growth_async(|| async { drop(tokio::spawn(async {})) }));
    complaint(|| one.block_on(short().run_async(|| async { drop(tokio::spawn(std::future::pending::<()>())) })));

    let mut log = vec![0u8];
    let task = many.spawn(short().run_async(async move || {
        yield_now().await;
        log.push(1);
    }));
    complaint(|| std::panic::resume_unwind(many.block_on(task).unwrap_err().into_panic()));
    many.block_on(many.spawn(short().run_async(yield_now))).unwrap();
}
