//! Which arena is current.

use std::hint::black_box;
use std::{mem, panic};

use grove_alloc::Arena;

use crate::common::{Block, assert_heap_is_sound, live, on_another_thread, total};

/// Asserts that `arena` is current, and that a new block does land in it.
#[track_caller]
fn assert_is_current(arena: &Arena) {
    assert_eq!(Arena::current(), *arena);
    let (blocks, bytes) = live(arena);
    let _block = Block::new(64);
    assert_eq!(live(arena), (blocks + 1, bytes + 64));
}

#[test]
fn a_new_thread_starts_in_the_root() {
    assert_eq!(Arena::new("spawner").scope(|| on_another_thread(Arena::current)), Arena::root());
}

#[test]
fn scopes_nest_and_give_their_result() {
    let (outer, inner) = (Arena::new("outer"), Arena::new("inner"));
    let result = outer.scope(|| {
        inner.scope(|| {
            outer.scope(|| assert_is_current(&outer));
            assert_is_current(&inner);
        });
        assert_is_current(&outer);
        42
    });
    assert_eq!((result, Arena::current()), (42, Arena::root()));
}

#[test]
fn the_root_can_be_entered_from_inside_another_arena() {
    let arena = Arena::new("arena");
    arena.scope(|| {
        let _escaped = Arena::root().scope(|| Block::new(64));
        assert_eq!(live(&arena), (0, 0));
        assert_is_current(&arena);
    });
}

#[test]
fn a_scope_restores_the_previous_arena_on_a_panic() {
    let (outer, inner) = (Arena::new("outer"), Arena::new("inner"));
    outer.scope(|| {
        let payload = panic::catch_unwind(|| {
            inner.scope(|| {
                let _dropped = black_box(vec![1u8; 500]);
                // Unlike `panic!`, this runs no hook, whose output would be left in the arena.
                panic::resume_unwind(Box::new(7u64))
            })
        });
        assert_is_current(&outer);
        assert_eq!(payload.unwrap_err().downcast_ref(), Some(&7u64));
    });
    assert_eq!(live(&inner), (0, 0));
}

#[test]
fn dropping_an_outer_guard_ends_the_inner_ones() {
    let [base, outer, inner] = ["base", "outer", "inner"].map(Arena::new);
    let _base = base.enter();
    let (outer_guard, inner_guard) = (outer.enter(), inner.enter());
    drop(outer_guard);
    assert_is_current(&base);
    drop(inner_guard);
    assert_is_current(&base);
}

#[test]
fn an_ended_guard_does_not_end_a_later_one_at_its_depth() {
    let (old, new) = (Arena::new("old"), Arena::new("new"));
    let (outer, ended) = (old.enter(), old.enter());
    drop(outer);
    let _guards = [new.enter(), new.enter()];
    drop(ended);
    assert_is_current(&new);
}

#[test]
fn a_forgotten_guard_lasts_until_the_enclosing_scope_ends() {
    let parent = Arena::new("parent");
    let block = parent.scope(|| {
        mem::forget(parent.child("forgotten").enter());
        assert_eq!(Arena::current().name(), "forgotten");
        Block::new(64)
    });
    assert_eq!((Arena::current(), live(&parent)), (Arena::root(), total([&block])));
}

#[test]
fn swap_current_gives_the_previous_arena() {
    let (first, second) = (Arena::new("first"), Arena::new("second"));
    assert_eq!(first.clone().swap_current(), Arena::root());
    assert_is_current(&first);
    assert_eq!(second.clone().swap_current(), first);
    assert_eq!(second.clone().swap_current(), second);
    assert_is_current(&second);
    assert_eq!(Arena::root().swap_current(), second);
    assert_eq!(Arena::current(), Arena::root());
}

#[test]
fn a_swap_ends_with_the_enclosing_scope() {
    let [outer, inner, swapped] = ["outer", "inner", "swapped"].map(Arena::new);
    outer.scope(|| {
        inner.scope(|| {
            assert_eq!(swapped.clone().swap_current(), inner);
            assert_is_current(&swapped);
        });
        assert_is_current(&outer);
    });
}

#[test]
fn thousands_of_nested_guards_unwind_in_order() {
    // More arenas than the frames that are searched for a cache to share.
    let arenas = [(); 11].map(|()| Arena::new("nested"));
    let mut stack = Vec::with_capacity(3000);
    stack.extend(arenas.iter().cycle().take(3000).map(|arena| (arena, arena.enter(), Block::new(32))));
    assert_eq!(arenas.iter().map(|arena| live(arena).0).sum::<usize>(), 3000);
    while let Some((arena, _guard, _block)) = stack.pop() {
        assert_eq!(Arena::current(), *arena);
    }
    assert!(arenas.iter().all(|arena| live(arena) == (0, 0)));
    assert_heap_is_sound();
}
