//! The census in the detailed report. Each test has a type of its own, so it sees no other's pools.

use std::any::type_name;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, thread};

use grove_alloc::{Arena, Pool, PoolReport, detailed_report, report};

fn line_of<T>() -> Option<PoolReport> {
    detailed_report().pools.into_iter().find(|line| line.type_name == type_name::<T>())
}

#[test]
fn the_pools_of_one_type_share_a_line_until_they_are_dropped() {
    type Symbol = [u32; 10];
    let (mut first, mut second) = (Pool::<Symbol>::new(), Pool::<Symbol>::new_in(&Arena::new("second")));
    let ids = [0; 5].map(|_| first.insert([0; 10]));
    ids[..3].iter().for_each(|&id| _ = first.remove(id));
    (0..2).for_each(|_| _ = (first.insert([1; 10]), second.insert([2; 10])));

    let line = line_of::<Symbol>().unwrap();
    assert_eq!((line.pools, line.objects, line.object_size, line.total_bytes, line.recycled), (2, 6, 40, 240, 2));
    assert_eq!(line.reserved_bytes, 7 * (40 + 16) + 7 * (40 + 8), "only the first has links");
    let text = detailed_report().to_string();
    let printed = text.lines().find(|line| line.ends_with("[u32; 10]")).unwrap();
    assert_eq!(Vec::from_iter(printed.split_whitespace()).join(" "), "2 6 40 B 240 B 728 B 2 [u32; 10]");
    assert!(report().pools.is_empty());

    drop(first);
    assert_eq!(line_of::<Symbol>().map(|line| (line.pools, line.objects)), Some((1, 2)));
    drop(second);
    assert_eq!(line_of::<Symbol>(), None);
}

#[test]
fn a_forgotten_pool_counts_until_its_arena_is_released() {
    struct Forgotten;
    let parent = Arena::new("parent");
    let child = parent.child("child");
    let one = || {
        let mut pool = Pool::new_in(&child);
        pool.insert(Forgotten);
        pool
    };
    mem::forget(one());
    assert_eq!(line_of::<Forgotten>().map(|line| line.objects), Some(1));

    // SAFETY: the pool was all that the arenas held, and it is forgotten.
    unsafe { parent.release() }.unwrap();
    assert_eq!(line_of::<Forgotten>(), None);
    let _later = one();
    assert_eq!(line_of::<Forgotten>().map(|line| line.pools), Some(1));
}

#[test]
fn a_census_is_credible_while_pools_come_and_go() {
    struct Busy;
    let (done, mut standing) = (AtomicBool::new(false), Pool::new());
    standing.insert(Busy);
    let lines = thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let mut pool = Pool::new();
                (0..7).for_each(|_| _ = pool.insert(Busy));
                pool.clear();
            }
        });
        let lines = Vec::from_iter((0..200).map(|_| line_of::<Busy>()));
        done.store(true, Relaxed);
        lines
    });
    assert!(lines.iter().all(|line| line.is_some_and(|line| line.pools <= 2 && (1..=8).contains(&line.objects))));
}

#[cfg(feature = "serde")]
#[test]
fn the_census_is_serialised_with_the_report() {
    let mut pool = Pool::new();
    pool.insert([0u16; 3]);
    let json = serde_json::to_value(detailed_report()).unwrap();
    let line = json["pools"].as_array().unwrap().iter().find(|line| line["type_name"] == "[u16; 3]").unwrap();
    assert_eq!([&line["objects"], &line["total_bytes"]], [1, 6]);
}
