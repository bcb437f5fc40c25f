//! The caches of an idle arena are closed while a thread enters it, or drops it.
//!
//! | Model | A fault that makes it fail |
//! |---|---|
//! | A thread enters | `join` does not wait, or `close_if_vacant` shuts an arena with a thread inside |
//! | The last handle goes | `is_dead` is false for a node that is shut |

use super::{Arena, Thread, alloc, assert_owns_all, model, race, request, sometimes};
use crate::engine::page::Reach;
use crate::engine::purge::round;
use crate::engine::thread;
use crate::engine::tree::{Node, Tree};

const SIZE: usize = 64;

/// Races `close` against a visit to an arena with one cache, after `ready` has made that due to be closed.
fn against_entry(preemptions: usize, ready: fn(), close: fn()) {
    model(preemptions, move || {
        let (visitor, closer) = (Thread::seasoned(0), Thread::new());
        let arena = Arena::new("idle");
        let (_kept, cache) = visitor.run(|| arena.scope(|| (alloc(SIZE), thread::fast())));
        ready();
        let visit = || {
            sometimes("the visitor found the cache", thread::fast() == cache);
            sometimes("the visitor came too late for the cache", thread::fast() != cache);
            alloc(SIZE).free();
            alloc(SIZE)
        };
        race([closer.task(close), visitor.task(|| arena.scope(visit))]);
        assert_owns_all(&arena);
    });
}

#[test]
fn a_thread_enters_while_a_round_closes_the_cache() {
    against_entry(2, || round(Reach::Old), || round(Reach::Old));
}

/// These are the two halves of what a trim does to caches.
#[test]
fn a_thread_enters_while_a_trim_closes_the_cache() {
    let drain = || Tree::lock().reclaim(Node::root());
    against_entry(4, drain, || Tree::lock().close_vacant_caches());
}

/// The arena may die while it is shut, or be dead when the round comes to it.
#[test]
fn the_last_handle_goes_while_a_round_closes_the_cache() {
    model(2, || {
        let (server, closer, root) = (Thread::seasoned(0), Thread::new(), Arena::root());
        let arena = server.run(|| request(&root));
        server.run(|| arena.scope(|| alloc(SIZE)));
        round(Reach::Old);
        let replace = || {
            drop(arena);
            request(&root).scope(|| alloc(SIZE))
        };
        race([closer.task(|| round(Reach::Old)), server.task(replace)]);
        assert_owns_all(&root);
    });
}
