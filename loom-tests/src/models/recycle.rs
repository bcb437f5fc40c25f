//! A dead arena is parked and revived while other threads use what it left, or purge.
//!
//! | Model | A fault that makes it fail |
//! |---|---|
//! | A survivor is freed | `park` unlocks the shard before `recycle` |
//! | A survivor is moved | The same, or `Handle::upgrade` accepts a dead node |
//! | Revived during a round or a trim | `create` unlocks its part before `revive`, or `close_if_vacant` leaves `warm` set |
//! | Revived while its cache is drained | `revive` unlocks the shard before `adapt` |
//! | Revived while its lender is released | `free_all` closes a lent slab, or `revive` holds neither part nor shard |

use super::{
    Arena, Block, Thread, alloc, assert_owns, assert_owns_all, is_recycled, model, race, release, request, sometimes,
};
use crate::engine::page::Reach;
use crate::engine::purge::{self, round};

const SIZE: usize = 64;

/// Leaves `arena` a live block, and cached ones in the same slab.
fn serve(arena: &Arena) -> Block {
    arena.scope(|| {
        let (survivor, spare) = (alloc(SIZE), alloc(SIZE));
        spare.free();
        survivor
    })
}

/// Parks an arena that has left a survivor. The next one uses no mixed slab, so it can keep a loan.
fn warm_up(parent: &Arena) {
    let survivor = serve(&request(parent));
    survivor.free();
}

fn is_lent(block: &Block) -> bool {
    block.span().partner.get().is_some()
}

/// Races the parking and revival of an arena against `act` on one of its two survivors, by a thread that is
/// inside the parent. A cold arena passes its slab on, and a warm one borrows it back.
fn against_parking<R: 'static>(act: fn(Block) -> R) {
    for is_warm in [false, true] {
        model(2, move || {
            let parent = Arena::new("parent");
            let (server, user) = (Thread::seasoned(0), Thread::inside(&parent, 0));
            user.run(|| alloc(SIZE).free());
            if is_warm {
                server.run(|| warm_up(&parent));
            }
            let arena = server.run(|| request(&parent));
            let [kept, survivor] = server.run(|| [serve(&arena), serve(&arena)]);
            let mut next = None;
            let replace = || {
                drop(arena);
                let arena = next.insert(request(&parent));
                sometimes("the arena was recycled", is_recycled(arena));
                arena.scope(|| alloc(SIZE).free());
            };
            race([server.task(replace), user.task(|| act(survivor))]);
            sometimes("the slab was lent if the arena was warm", is_lent(&kept) == is_warm);
            assert_owns(&next.unwrap(), &[]);
            assert_owns_all(&parent);
        });
    }
}

/// The free may see the tag of the arena, of its guest or of the parent.
#[test]
fn a_survivor_is_freed_and_its_place_reused() {
    against_parking(|survivor| {
        survivor.free();
        alloc(SIZE)
    });
}

/// The realloc may keep the arena alive, and then has to park it itself.
#[test]
fn a_survivor_is_moved() {
    against_parking(|survivor| survivor.realloc(2 * SIZE));
}

fn collect_idle_caches() {
    let _purging = purge::lock();
    purge::collect_idle_caches();
}

/// Races `purge` against the revival of an arena whose cache has been found idle once. Under a parent other
/// than the root the revival thaws it. With its heap on the other shard, the two hold different parts.
fn against_revival(purge: fn()) {
    for (is_nested, heaps_shard) in [(false, 0), (true, 0), (true, 1)] {
        model(2, move || {
            let (server, purger) = (Thread::seasoned(0), Thread::seasoned(heaps_shard));
            let parent = if is_nested { Arena::new("parent") } else { Arena::root() };
            let first = server.run(|| request(&parent));
            purger.run(|| first.scope(|| alloc(SIZE).free()));
            drop(first);
            collect_idle_caches();
            let mut served = None;
            let revive = || {
                let arena = request(&parent);
                sometimes("the arena was recycled", is_recycled(&arena));
                served = Some((arena.scope(|| alloc(SIZE)), arena));
            };
            race([purger.task(purge), server.task(revive)]);
            let (block, arena) = served.unwrap();
            assert_owns(&arena, &[block]);
            drop(arena);
            assert_owns_all(&parent);
        });
    }
}

/// The round frees the parked arena, or else drains and closes the cache of the revived one.
#[test]
fn an_arena_is_revived_during_a_round() {
    against_revival(|| round(Reach::Old));
}

/// A collection drains the cache even while the arena is parked.
#[test]
fn an_arena_is_revived_while_its_idle_cache_is_drained() {
    against_revival(collect_idle_caches);
}

/// The release gives the slab to the guest, and the revival ends the loan. Either may come first.
#[test]
fn an_arena_is_revived_under_another_parent_while_its_lender_is_released() {
    model(3, || {
        let (server, releaser) = (Thread::seasoned(0), Thread::on_shard(1));
        let (lender, other) = (Arena::new("lender"), Arena::new("other"));
        server.run(|| warm_up(&lender));
        let survivor = server.run(|| serve(&request(&lender)));
        assert!(is_lent(&survivor), "there was no loan");
        let revive = || {
            let arena = request(&other);
            assert!(is_recycled(&arena), "the arena was not recycled");
            serve(&arena)
        };
        race([server.task(revive), releaser.task(|| assert!(release(&lender, vec![survivor])))]);
        assert_owns(&lender, &[]);
        assert_owns_all(&other);
    });
}

#[test]
fn an_arena_is_parked_and_revived_during_a_trim() {
    model(2, || {
        let (server, trimmer, root) = (Thread::seasoned(0), Thread::new(), Arena::root());
        server.run(|| warm_up(&root));
        let first = server.run(|| request(&root));
        server.run(|| serve(&first));
        let replace = || {
            drop(first);
            let next = request(&root);
            sometimes("the arena was recycled", is_recycled(&next));
            sometimes("the parked arena was freed", !is_recycled(&next));
            serve(&next)
        };
        race([trimmer.task(crate::trim), server.task(replace)]);
        assert_owns_all(&root);
    });
}
