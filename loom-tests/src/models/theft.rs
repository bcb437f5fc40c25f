//! The owner of a cache pops and pushes, with no lock, while another thread takes its blocks.

use super::{Arena, Thread, alloc, assert_owns_all, cached, model, race, sometimes};
use crate::engine::cache::Cache;
use crate::engine::page::Reach;
use crate::engine::purge::{self, round};
use crate::base::raw::Ptr;
use crate::base::sync::heavy_fence;
use crate::engine::tree::{Node, Tree};

const SIZE: usize = 64;

/// Empties a cache of the root whose owner may be running.
fn steal(cache: Ptr<Cache>) {
    let _tree = Tree::lock();
    let home = Node::root().account.heaps().next().unwrap().shard;
    cache.freeze(&home.lock());
    assert!(heavy_fence());
    // SAFETY: there has been a heavy fence since the freeze.
    unsafe { cache.drain() };
}

/// A thread with two cached blocks.
fn owner() -> Thread {
    let owner = Thread::on_shard(0);
    owner.run(|| {
        while cached() != 2 {
            alloc(SIZE);
        }
    });
    owner
}

/// An owner, and a thief that will be the next to take from the slab of its blocks.
fn owner_and_thief() -> (Thread, Thread, Ptr<Cache>) {
    let (owner, thief) = (owner(), Thread::on_shard(0));
    thief.run(|| alloc(2 * SIZE));
    let cache = owner.run(crate::engine::thread::fast);
    (owner, thief, cache)
}

#[test]
fn a_block_goes_to_a_pop_or_to_the_thief() {
    model(3, || {
        let (owner, thief, cache) = owner_and_thief();
        race([owner.task(|| [alloc(SIZE), alloc(SIZE)]), thief.task(|| steal(cache))]);
        sometimes("the owner had to refill", owner.run(cached) > 0);
        assert_owns_all(&Arena::root());
    });
}

#[test]
fn a_pushed_block_is_stolen_and_used_or_stays() {
    model(5, || {
        let (owner, thief, cache) = owner_and_thief();
        let block = owner.run(|| alloc(SIZE));
        let addr = block.addr();
        let steal_and_use = || {
            steal(cache);
            sometimes("the thief got the pushed block", [alloc(SIZE), alloc(SIZE)].iter().any(|b| b.addr() == addr));
        };
        race([owner.task(|| block.free()), thief.task(steal_and_use)]);
        assert_owns_all(&Arena::root());
    });
}

#[test]
fn the_owner_thaws_its_cache_in_the_middle_of_a_theft() {
    model(3, || {
        let (owner, thief, cache) = owner_and_thief();
        let churn = || {
            alloc(SIZE).free();
            alloc(SIZE)
        };
        race([owner.task(churn), thief.task(|| steal(cache))]);
        assert_owns_all(&Arena::root());
    });
}

#[test]
fn verify_finds_no_fault_in_a_cache_that_is_in_use() {
    model(3, || {
        let (owner, thief, _) = owner_and_thief();
        race([owner.task(|| alloc(SIZE).free()), thief.task(|| assert_eq!(crate::verify(), Ok(())))]);
    });
}

/// The first block goes into the second's slot, so a stale `top` would show it twice.
#[test]
fn verify_does_not_count_the_slots_that_pops_have_left() {
    model(3, || {
        let (owner, thief, _) = owner_and_thief();
        let reorder = || (alloc(SIZE), alloc(SIZE)).0.free();
        race([owner.task(reorder), thief.task(|| assert_eq!(crate::verify(), Ok(())))]);
    });
}

#[test]
fn a_block_goes_to_a_pop_or_to_a_trim() {
    model(2, || {
        let (owner, thief, _) = owner_and_thief();
        race([owner.task(|| [alloc(SIZE), alloc(SIZE)]), thief.task(crate::trim)]);
        sometimes("the owner had to refill", owner.run(cached) > 0);
        assert_owns_all(&Arena::root());
    });
}

/// The first round freezes the cache, and the second drains it unless the owner has woken it.
fn two_rounds_against_pops(round: fn(), preemptions: usize) {
    model(preemptions, move || {
        let (owner, thief) = (owner(), Thread::new());
        race([thief.task(|| (0..2).for_each(|_| round())), owner.task(|| [alloc(SIZE), alloc(SIZE)])]);
        sometimes("the owner had to refill", owner.run(cached) > 0);
        assert_owns_all(&Arena::root());
    });
}

#[test]
fn two_rounds_drain_an_idle_cache_while_its_owner_wakes() {
    two_rounds_against_pops(|| round(Reach::Old), 1);
}

/// This is the part of a round that deals with caches.
#[test]
fn two_collections_drain_an_idle_cache_while_its_owner_wakes() {
    two_rounds_against_pops(try_collect_idle, 2);
}

/// A round must not take a cache that another froze after its fence.
#[test]
fn rounds_on_two_threads_meet_a_pop() {
    model(1, || {
        let ((owner, thief, _), other) = (owner_and_thief(), Thread::new());
        race([thief.task(|| round(Reach::Old)), other.task(|| round(Reach::Old)), owner.task(|| alloc(SIZE))]);
        assert_owns_all(&Arena::root());
    });
}

fn try_collect_idle() {
    let _purging = purge::lock();
    purge::collect_idle_caches();
}
