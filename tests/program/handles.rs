//! Names, parents and identity.

use std::collections::HashSet;
use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use grove_alloc::Arena;

use crate::common::{KIB, SPAN_MAX, live, on_another_thread};

const _: () = {
    const fn is_a_handle<T: Clone + Send + Sync + Debug + Eq + Hash + UnwindSafe + RefUnwindSafe + 'static>() {}
    is_a_handle::<Arena>();
};

#[test]
fn the_root_is_named_root_and_has_no_parent() {
    assert_eq!((Arena::root().name(), Arena::root().parent()), ("root", None));
    assert_eq!(on_another_thread(Arena::root), Arena::root());
}

#[test]
fn an_arena_keeps_its_own_copy_of_a_name_of_any_length() {
    for name in ["a".to_owned(), "größe\0🌳".to_owned(), "n".repeat(40 * KIB), "n".repeat(SPAN_MAX + 1)] {
        let arena = Arena::new(&name.clone());
        assert!(arena.name() == name, "a name of {} bytes has changed", name.len());
    }
}

#[test]
fn an_empty_name_reads_anonymous() {
    assert_eq!(Arena::new("").name(), "<anonymous>");
    assert_eq!(Arena::new("named").child("").name(), "<anonymous>");
}

#[test]
fn debug_shows_the_name() {
    assert!(format!("{:?}", Arena::new("parse")).contains("parse"));
}

#[test]
fn new_makes_a_child_of_the_root_whichever_arena_is_current() {
    assert_eq!(Arena::new("outer").scope(|| Arena::new("inner")).parent(), Some(Arena::root()));
}

#[test]
fn a_child_keeps_its_ancestors_alive() {
    let child = Arena::new("top").child("middle").child("bottom");
    let names: Vec<_> = std::iter::successors(Some(child), Arena::parent).map(|at| at.name().to_owned()).collect();
    assert_eq!(names, ["bottom", "middle", "top", "root"]);
}

#[test]
fn handles_are_equal_when_they_name_one_arena_and_not_when_they_share_a_name() {
    let (arena, namesake) = (Arena::new("root"), Arena::new("root"));
    assert_ne!(arena, namesake);
    assert_ne!(arena, Arena::root());
    let same = [arena.clone(), arena.scope(Arena::current), arena.child("child").parent().unwrap()];
    assert!(same.iter().all(|handle| *handle == arena));
    #[allow(clippy::mutable_key_type, reason = "a handle hashes by address")]
    let distinct: HashSet<_> = same.into_iter().chain([namesake, Arena::root()]).collect();
    assert_eq!(distinct.len(), 3);
}

#[test]
fn the_record_of_an_arena_counts_to_no_arena() {
    let parent = Arena::new("parent");
    let child = parent.scope(|| parent.child("a name that needs memory"));
    assert_eq!((live(&parent), live(&child)), ((0, 0), (0, 0)));
}
