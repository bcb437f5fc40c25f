//! Objects that are reached by generational ids.

use crate::live_bytes;
use std::hint::black_box;
use workloads::{Reading, Rng, Row};

/// About the size of a compiler's symbol.
pub type Object = [u64; 4];

pub trait Pool: Default {
    type Id: Copy;
    fn insert(&mut self, object: Object) -> Self::Id;
    fn get(&self, id: Self::Id) -> Option<&Object>;
    fn remove(&mut self, id: Self::Id) -> Option<Object>;
}

/// Defines the `main` that runs the rows on a pool with such ids.
#[macro_export]
macro_rules! pool_main {
    ($pool:ty, $id:ty) => {
        #[derive(Default)]
        struct Subject($pool);

        impl $crate::pools::Pool for Subject {
            type Id = $id;

            #[inline(always)]
            fn insert(&mut self, object: $crate::pools::Object) -> Self::Id {
                self.0.insert(object)
            }

            #[inline(always)]
            fn get(&self, id: Self::Id) -> Option<&$crate::pools::Object> {
                self.0.get(id)
            }

            #[inline(always)]
            fn remove(&mut self, id: Self::Id) -> Option<$crate::pools::Object> {
                self.0.remove(id)
            }
        }

        workloads::main_of!($crate::pools::rows::<Subject>());
    };
}

/// Within the second-level cache, and far beyond it.
const SMALL: usize = 3_000;
const LARGE: usize = 750_000;
/// In each row.
const OPERATIONS: usize = 6_000_000;

pub const fn rows<P: Pool>() -> [Row; 8] {
    [
        Row { name: "insert-small", about: "fills new pools with 3,000 objects", run: || insert::<P>(SMALL) },
        Row { name: "insert-large", about: "fills new pools with 750,000 objects", run: || insert::<P>(LARGE) },
        Row { name: "get-small", about: "reads 3,000 objects in random order", run: || get::<P>(SMALL) },
        Row { name: "get-large", about: "reads 750,000 objects in random order", run: || get::<P>(LARGE) },
        Row { name: "remove-small", about: "removes 3,000 objects in random order", run: || remove::<P>(SMALL) },
        Row { name: "remove-large", about: "removes 750,000 objects in random order", run: || remove::<P>(LARGE) },
        Row { name: "replace-small", about: "replaces objects at random among 3,000", run: || replace::<P>(SMALL) },
        Row { name: "replace-large", about: "replaces objects at random among 750,000", run: || replace::<P>(LARGE) },
    ]
}

#[inline(never)]
fn fill<P: Pool>(pool: &mut P, ids: &mut Vec<P::Id>, len: usize) {
    ids.clear();
    ids.extend((0..len as u64).map(|number| pool.insert([number; 4])));
}

#[inline(never)]
fn read_all<P: Pool>(pool: &P, ids: &[P::Id]) -> u64 {
    ids.iter().filter_map(|&id| pool.get(id)).map(|object| object[0] + object[3]).sum()
}

#[inline(never)]
fn remove_all<P: Pool>(pool: &mut P, ids: &[P::Id]) -> u64 {
    ids.iter().filter_map(|&id| pool.remove(id)).map(|object| object[0] + object[3]).sum()
}

fn shuffle<T>(items: &mut [T], rng: &mut Rng) {
    (1..items.len()).for_each(|last| items.swap(last, rng.below(last + 1)));
}

fn insert<P: Pool>(len: usize) -> Reading {
    let (mut pool, mut ids) = (P::default(), Vec::with_capacity(len));
    let before = live_bytes();
    let reading = Reading::take(|| {
        let round = |_| {
            pool = P::default();
            fill(black_box(&mut pool), &mut ids, len);
            read_all(&pool, &ids[len - 1..])
        };
        (0..OPERATIONS / len).map(round).sum()
    });
    Reading { held_bytes: live_bytes() - before, ..reading }
}

fn get<P: Pool>(len: usize) -> Reading {
    let (mut pool, mut ids) = (P::default(), Vec::new());
    fill(&mut pool, &mut ids, len);
    shuffle(&mut ids, &mut Rng::new(1));
    Reading::take(|| (0..OPERATIONS / len).map(|_| read_all(black_box(&pool), &ids)).sum())
}

fn replace<P: Pool>(len: usize) -> Reading {
    let (mut pool, mut ids, mut rng) = (P::default(), Vec::new(), Rng::new(1));
    fill(&mut pool, &mut ids, len);
    Reading::take(|| {
        let step = |number| {
            let id = &mut ids[rng.below(len)];
            let old = pool.remove(*id).map_or(0, |object| object[0]);
            *id = pool.insert([number; 4]);
            old
        };
        (0..OPERATIONS as u64).map(step).sum()
    })
}

/// The pool is refilled between rounds, which is not timed.
fn remove<P: Pool>(len: usize) -> Reading {
    let (mut pool, mut ids, mut rng) = (P::default(), Vec::new(), Rng::new(1));
    let (mut seconds, mut checksum) = (0.0, 0);
    for _ in 0..OPERATIONS / len {
        fill(&mut pool, &mut ids, len);
        shuffle(&mut ids, &mut rng);
        let start = std::time::Instant::now();
        checksum += remove_all(black_box(&mut pool), &ids);
        seconds += start.elapsed().as_secs_f64();
    }
    Reading { seconds, ..Reading::take(|| checksum) }
}
