//! Random actions on a pool and on a plain list.

use std::sync::Barrier;
use std::thread;

use grove_alloc::{Id, InsertCause, Pool};

use crate::common::Rng;

/// Each object's value is its serial number.
struct Twin {
    id: Id<u64>,
    serial: u64,
    address: *const u64,
    keep: bool,
}

#[derive(Default)]
struct Model {
    pool: Pool<u64>,
    twins: Vec<Twin>,
    stale: Vec<Id<u64>>,
    inserted: u64,
}

impl Model {
    fn insert(&mut self, at: usize) {
        let serial = self.inserted;
        let outcome = match self.twins.get(at) {
            Some(next) => self.pool.insert_before(next.id, serial),
            None => self.pool.try_insert(serial),
        };
        if let Some(cap) = self.pool.cap().filter(|&cap| self.twins.len() >= cap) {
            let error = outcome.unwrap_err();
            return assert_eq!((error.value, error.cause), (serial, InsertCause::Cap(cap)));
        }
        let id = outcome.unwrap();
        self.twins.insert(at, Twin { id, serial, address: &self.pool[id], keep: false });
        self.inserted += 1;
    }

    fn remove(&mut self, at: usize) {
        let twin = self.twins.remove(at);
        assert_eq!(self.pool.remove(twin.id), Some(twin.serial));
        self.stale.push(twin.id);
    }

    fn act(&mut self, rng: &mut Rng) {
        let (len, at) = (self.twins.len(), rng.below(self.twins.len().max(1)));
        match rng.below(400) {
            0..130 => self.insert(len),
            130..200 => self.insert(at),
            200..300 if len > 0 => self.remove(at),
            300..390 if len > 0 => {
                let (twin, keep) = (&mut self.twins[at], !rng.one_in(4));
                assert_eq!(self.pool.set_keep(twin.id, keep), Some(twin.keep));
                twin.keep = keep;
            }
            390..396 => self.pool.set_cap(rng.one_in(3).then(|| rng.below(len + 20))),
            396..398 => {
                self.stale
                    .extend(self.twins.extract_if(.., |twin| !std::mem::take(&mut twin.keep)).map(|twin| twin.id));
                assert_eq!(self.pool.sweep(), len - self.twins.len());
            }
            398 => {
                self.pool.clear();
                self.stale.extend(self.twins.drain(..).map(|twin| twin.id));
            }
            _ => {}
        }
    }

    fn compare(&self) {
        let (pool, ids) = (&self.pool, Vec::from_iter(self.twins.iter().map(|twin| twin.id)));
        assert_eq!(pool.verify(), Ok(()));
        assert_eq!((pool.len(), pool.iter().len()), (ids.len(), ids.len()));
        assert_eq!((pool.first(), pool.last()), (ids.first().copied(), ids.last().copied()));
        assert!(pool.iter().map(|(id, &value)| (id, value)).eq(self.twins.iter().map(|twin| (twin.id, twin.serial))));
        assert!(pool.iter().rev().map(|(id, _)| id).eq(ids.iter().rev().copied()));
        for (at, twin) in self.twins.iter().enumerate() {
            assert!(std::ptr::eq(&pool[twin.id], twin.address));
            assert_eq!((pool.serial(twin.id), pool.is_kept(twin.id)), (Some(twin.serial), twin.keep));
            assert_eq!(pool.next(twin.id), ids.get(at + 1).copied());
            assert_eq!(pool.previous(twin.id), ids.get(at.wrapping_sub(1)).copied());
        }
        assert!(self.stale.iter().all(|&id| !pool.contains(id)));
    }
}

#[test]
fn two_pools_in_turn_match_plain_lists() {
    let (mut rng, mut models) = (Rng::new(6), [Model::default(), Model::default()]);
    for _ in 0..150 {
        for model in &mut models {
            (0..40).for_each(|_| model.act(&mut rng));
            model.compare();
        }
    }
    assert!(models.iter().all(|model| model.inserted > 1_024), "too few objects to need several runs of stamps");
}

/// The actions above would soon give a pool links.
#[test]
fn a_pool_that_is_filled_and_thinned_in_turns_matches_a_plain_list() {
    let mut rng = Rng::new(7);
    for _ in 0..20 {
        let mut model = Model::default();
        for _ in 0..4 {
            (0..rng.below(200)).for_each(|_| model.insert(model.twins.len()));
            let left = if rng.one_in(4) { model.twins.len() / 4 } else { 0 };
            while model.twins.len() > left {
                model.remove(rng.below(model.twins.len()));
                if rng.one_in(8) {
                    model.compare();
                }
            }
        }
        model.compare();
    }
}

/// Nothing asks for the order until the objects are far from that of their slots.
#[test]
fn the_order_of_creation_is_there_for_whoever_first_asks() {
    let mut rng = Rng::new(8);
    for round in 0..60 {
        let mut model = Model::default();
        (0..2 + rng.below(300)).for_each(|_| model.insert(model.twins.len()));
        for _ in 0..rng.below(2000) {
            match model.twins.len() {
                len if len > 1 && rng.one_in(2) => model.remove(rng.below(len)),
                len => model.insert(len),
            }
        }
        for twin in model.twins.iter_mut().step_by(3) {
            twin.keep = true;
            model.pool.set_keep(twin.id, true);
        }
        assert_eq!(model.pool.verify(), Ok(()));
        match round % 4 {
            0 => model.insert(rng.below(model.twins.len())),
            1 => (0..model.twins.len()).for_each(|_| model.remove(0)),
            2 => {
                let (pool, serials) = (&model.pool, &Vec::from_iter(model.twins.iter().map(|twin| twin.serial)));
                let start = Barrier::new(3);
                let read = || {
                    start.wait();
                    assert_eq!((&crate::values(pool), pool.verify()), (serials, Ok(())));
                };
                thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(read)));
            }
            _ => {}
        }
        model.compare();
        (0..50).for_each(|_| model.act(&mut rng));
        model.compare();
    }
}

/// It would not finish if each step crossed the whole gap.
#[test]
fn a_large_pool_is_drained_from_both_ends_and_from_within() {
    let mut pool = Pool::new();
    let ids = Vec::from_iter((0..400_000).map(|value| pool.insert(value)));
    for step in 0..99_999 {
        let around = [pool.first(), pool.previous(ids[200_000]), pool.next(ids[200_000]), pool.last()];
        let removed = around.map(|id| pool.remove(id.unwrap()).unwrap());
        assert_eq!(removed, [step, 199_999 - step, 200_001 + step, 399_999 - step]);
    }
    assert_eq!((crate::values(&pool), pool.verify()), (vec![99_999, 100_000, 200_000, 300_000], Ok(())));
}

#[test]
fn the_ends_of_a_mutable_iterator_meet_without_crossing() {
    let mut pool = Pool::new();
    (0..5).for_each(|value| _ = pool.insert(value));
    let mut objects = pool.iter_mut();
    let taken = [objects.next(), objects.next_back(), objects.next_back(), objects.next(), objects.next()];
    assert!(objects.next().is_none() && objects.next_back().is_none());
    taken.into_iter().flatten().zip([10, 20, 30, 40, 50]).for_each(|((_, value), more)| *value += more);
    drop(objects);
    assert_eq!(crate::values(&pool), [10, 41, 52, 33, 24]);
}
