//! What an id reaches, and what it is.

use std::collections::HashSet;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use grove_alloc::{Arena, Id, InsertCause, Pool};

use crate::values;

fn assert_unknown(pool: &mut Pool<u32>, id: Id<u32>) {
    let before = values(pool);
    assert_eq!((pool.get(id), pool.serial(id), pool.next(id), pool.previous(id)), (None, None, None, None));
    assert_eq!(pool.get_mut(id), None);
    assert_eq!((pool.set_keep(id, true), pool.is_kept(id), pool.remove(id)), (None, false, None));
    let error = pool.insert_before(id, 99).unwrap_err();
    assert_eq!((error.value, error.cause), (99, InsertCause::UnknownId));
    assert_eq!(values(pool), before);
}

#[test]
fn a_stale_id_reaches_nothing_however_often_its_slot_is_reused() {
    let mut pool = Pool::new();
    let stale = pool.insert(0);
    let address: *const u32 = &pool[stale];
    pool.remove(stale);
    assert_unknown(&mut pool, stale);
    for value in 1..70_000 {
        let id = pool.insert(value);
        assert!(std::ptr::eq(&pool[id], address) && id != stale && !pool.contains(stale));
        pool.remove(id);
    }
}

#[test]
fn an_id_reaches_nothing_in_another_pool_of_any_size() {
    let mut home = Pool::new();
    let ids = Vec::from_iter((0..40).map(|value| home.insert(value)));
    let mut other = Pool::new();
    for value in 0..50 {
        ids.iter().for_each(|&id| assert_unknown(&mut other, id));
        other.insert(value);
    }
}

#[test]
fn the_ids_of_dropped_pools_reach_nothing_in_their_successors() {
    let (arena, mut seen) = (Arena::new("successors"), HashSet::new());
    for value in 0..100 {
        let mut pool = Pool::new_in(&arena);
        let id = pool.insert(value);
        assert!(seen.iter().all(|&old| !pool.contains(old)));
        assert!(seen.insert(id));
    }
}

#[test]
#[should_panic(expected = "is not in the pool of u32 in arena \"symbols\"")]
fn indexing_by_a_stale_id_panics() {
    let mut pool = Pool::<u32>::new_in(&Arena::new("symbols"));
    let id = pool.insert(1);
    pool.clear();
    pool[id] = 2;
}

#[test]
fn ids_and_pools_have_the_traits_and_the_variance_of_indices_and_vectors() {
    struct Bare(#[expect(dead_code)] Rc<()>);
    fn plain<T: Copy + Eq + Hash + Send + Sync + Unpin + std::fmt::Debug>() {}
    fn shareable<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    fn shorten<'a>(pool: Pool<&'static str>, id: Id<&'static str>) -> (Pool<&'a str>, Id<&'a str>) {
        (pool, id)
    }
    plain::<Id<Bare>>();
    shareable::<Pool<String>>();
    assert_eq!(size_of::<Option<Id<Bare>>>(), 12);

    let (local, mut pool) = (String::from("local"), Pool::new());
    let id = pool.insert("static");
    let (mut pool, id) = shorten(pool, id);
    pool.insert_before(id, &local).unwrap();
    assert_eq!(values(&pool), ["local", "static"]);
}
