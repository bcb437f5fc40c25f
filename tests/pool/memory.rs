//! Where a pool's memory comes from, and what happens when there is no more.

use grove_alloc::{AllocErrorKind, Arena, InsertCause, Pool};

use crate::common::{KIB, aborts_with, live, on_another_thread};
use crate::values;

#[test]
fn memory_comes_from_the_arena_that_was_current_and_goes_back_from_any_thread() {
    let (arena, other) = (Arena::new("home"), Arena::new("other"));
    let mut pool = arena.scope(Pool::new);
    assert_eq!((pool.arena(), live(&arena)), (&arena, (0, 0)));
    other.scope(|| (0..1000u64).for_each(|value| _ = pool.insert(value)));
    assert!((16_000..17_000).contains(&live(&arena).1), "{:?}", live(&arena));
    assert_eq!(live(&other), (0, 0));

    let held = live(&arena);
    pool.clear();
    (0..1000).for_each(|value| _ = pool.insert(value));
    assert!(live(&arena).1 < held.1 + 100, "freed slots were not reused");
    on_another_thread(|| drop(pool));
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn a_pool_that_has_filled_its_hard_limit_can_reuse_a_slot() {
    let tight = Arena::builder("tight").hard_limit(40 * KIB).build().unwrap();
    let mut pool = Pool::new_in(&tight.child("below"));
    let ids = Vec::from_iter((0u64..).map_while(|value| pool.try_insert(value).ok()));
    tight.set_hard_limit(Some(tight.total_stats().live_bytes)).unwrap();
    pool.remove(ids[5]);
    assert!(pool.try_insert(0).is_ok());
}

#[test]
fn objects_of_no_size_and_of_great_alignment_work() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(8192))]
    struct Aligned<T>(T);

    fn fill<T: Copy + PartialEq + std::fmt::Debug>(value: T) {
        let arena = Arena::new("odd");
        let mut pool = Pool::new_in(&arena);
        let ids = Vec::from_iter((0..20).map(|_| pool.insert(value)));
        assert!(ids.iter().all(|&id| std::ptr::from_ref(&pool[id]).is_aligned()));
        assert_eq!((pool.remove(ids[7]), pool.remove(ids[7])), (Some(value), None));
        assert_eq!((values(&pool), pool.verify()), (vec![value; 19], Ok(())));
        drop(pool);
        assert_eq!(live(&arena), (0, 0));
    }
    fill(());
    fill(Aligned(()));
    fill(Aligned(7u8));
}

#[test]
fn any_hard_limit_gives_the_object_back_and_leaves_the_pool_usable() {
    for limit in (0..3 * KIB).step_by(104) {
        let arena = Arena::builder("tight").hard_limit(limit).build().unwrap();
        let mut pool = Pool::new_in(&arena);
        let error = (0..1000).find_map(|value| pool.try_insert(value).err()).unwrap();
        assert!(matches!(&error.cause, InsertCause::Alloc(cause) if cause.kind() == AllocErrorKind::HardLimit));
        assert!(error.to_string().contains("\"tight\""), "{error}");
        assert_eq!((error.value, pool.verify()), (pool.len(), Ok(())));

        arena.set_hard_limit(None).unwrap();
        (error.value..200).for_each(|value| _ = pool.insert(value));
        assert_eq!((values(&pool), pool.verify()), (Vec::from_iter(0..200), Ok(())));
        drop(pool);
        assert_eq!(live(&arena), (0, 0));
    }
}

#[test]
fn a_plain_insert_aborts_at_a_hard_limit() {
    aborts_with("\"tight\"", || {
        let mut pool = Pool::new_in(&Arena::builder("tight").hard_limit(KIB).build().unwrap());
        (0..1000).for_each(|value| _ = pool.insert(value));
    });
}

#[test]
#[should_panic(expected = "the pool of u8 in arena \"runaway\": it has reached its cap of 300")]
fn a_plain_insert_panics_at_the_cap() {
    let mut pool = Pool::new_in(&Arena::new("runaway"));
    pool.set_cap(Some(300));
    (0..301).for_each(|_| _ = pool.insert(0u8));
}
