//! Threads enter and leave one arena, and pass its caches between them.

use super::{Arena, Thread, alloc, assert_owns_all, model, race, sometimes};

const SIZE: usize = 64;

/// Enters by a handle, drops it, and leaves one block in the arena and one in its cache.
fn visit(arena: Arena) {
    let _inside = arena.enter();
    // Before the drop, which would order the threads even if entering did not.
    let spare = alloc(SIZE);
    drop(arena);
    alloc(SIZE);
    spare.free();
}

#[test]
fn the_primary_cache_passes_on_and_the_last_to_leave_merges() {
    for shard in [0, 1] {
        model(5, move || {
            let (a, b) = (Thread::seasoned(0), Thread::seasoned(shard));
            let arena = Arena::new("visited");
            a.run(|| arena.scope(|| alloc(SIZE).free()));
            let clone = arena.clone();
            race([a.task(|| visit(arena)), b.task(|| visit(clone))]);
            assert_owns_all(&Arena::root());
        });
    }
}

#[test]
fn a_third_thread_drops_a_handle_while_two_open_the_first_caches() {
    model(1, || {
        let (a, b, c) = (Thread::seasoned(0), Thread::seasoned(1), Thread::new());
        let arena = Arena::new("visited");
        let (for_a, for_b) = (arena.clone(), arena.clone());
        race([a.task(|| visit(for_a)), b.task(|| visit(for_b)), c.task(|| drop(arena))]);
        assert_owns_all(&Arena::root());
    });
}

#[test]
fn an_idle_cache_passes_between_threads_that_came_second() {
    model(2, || {
        let (a, b) = (Thread::seasoned(0), Thread::seasoned(0));
        let arena = Arena::new("occupied");
        let _primary = arena.enter();
        let mut caches = [None; 2];
        let [of_a, of_b] = &mut caches;
        let stay = |cache: &mut Option<_>| {
            let _inside = arena.enter();
            alloc(SIZE).free();
            *cache = Some(crate::engine::thread::fast());
        };
        race([a.task(|| stay(of_a)), b.task(|| stay(of_b))]);
        sometimes("both had the same cache", caches[0] == caches[1]);
        assert_owns_all(&arena);
    });
}

/// The newcomer's heap goes in front of the other's, and no lock orders the two threads.
#[test]
fn a_thread_finds_its_heap_behind_one_that_is_being_added() {
    model(2, || {
        let arena = Arena::new("growing");
        let _primary = arena.enter();
        let (regular, newcomer) = (Thread::seasoned(0), Thread::seasoned(1));
        regular.run(|| arena.scope(|| alloc(SIZE)));
        regular.run(|| arena.clone().swap_current());
        newcomer.run(|| arena.clone().swap_current());
        race([newcomer.task(|| alloc(SIZE)), regular.task(|| alloc(SIZE))]);
        assert_owns_all(&arena);
    });
}
