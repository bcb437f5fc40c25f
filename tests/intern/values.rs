//! Values of any type.

use std::any::type_name;
use std::collections::HashSet;
use std::sync::Arc;

use grove_alloc::{Arena, Interner, Key, Uniquer};

use crate::common::live;
use crate::plain;

#[test]
fn values_with_the_same_bits_are_kept_apart_by_type() {
    let uniquer = Uniquer::new();
    for _ in 0..2 {
        assert!((0..300).all(|value| *uniquer.intern(value as u32) == value as u32));
        assert!((0..200).all(|value: i32| *uniquer.intern(value) == value));
    }
    assert_eq!((uniquer.get(&250u32).as_deref(), uniquer.get(&250i32)), (Some(&250), None));
    assert_eq!((uniquer.len(), plain(uniquer.counts())), (500, vec![("u32", 300, 1200), ("i32", 200, 800)]));
}

#[test]
fn a_value_refers_to_others_by_key() {
    #[derive(Debug, Hash, PartialEq, Eq)]
    enum Type {
        Named(Key<str>),
        Function(Vec<Key<Type>>),
    }

    let (names, types) = (Interner::new(), Uniquer::new());
    let named = |name| types.intern(Type::Named(names.intern(name).key())).key();
    let function = |arguments: [_; 2]| types.intern(Type::Function(arguments.map(named).into()));
    assert_eq!(function(["int", "bool"]), function(["int", "bool"]));
    assert_ne!(function(["int", "bool"]), function(["bool", "int"]));

    let Type::Function(arguments) = function(["int", "bool"]).value() else { panic!("not a function") };
    assert!(matches!(types[arguments[1]], Type::Named(name) if &names[name] == "bool"));
    assert!(Uniquer::new().resolve(arguments[1]).is_none() && names.resolve(arguments[1]).is_none());
}

#[test]
fn values_of_no_size_and_of_great_alignment_have_addresses_of_their_own() {
    #[derive(Debug, Hash, PartialEq, Eq)]
    #[repr(align(16384))]
    struct Aligned<T>(T);

    let arena = Arena::new("odd");
    let (uniquer, other) = (Uniquer::new_in(&arena), Uniquer::new());
    assert_eq!(uniquer.intern(()), uniquer.intern(()));
    assert_ne!(uniquer.intern(()), other.intern(()));
    assert!(std::ptr::from_ref(uniquer.intern(Aligned(())).value()).is_aligned());
    let all = HashSet::<_>::from_iter((0..80u8).map(|value| uniquer.intern(Aligned(value % 40))));
    assert!(all.len() == 40 && all.iter().all(|value| std::ptr::from_ref(value.value()).is_aligned()));
    assert_eq!(plain(uniquer.counts())[0], (type_name::<Aligned<u8>>(), 40, 40 * 16384));
    drop(uniquer);
    assert_eq!(live(&arena), (0, 0));
}

#[test]
fn a_duplicate_is_dropped_at_once_and_the_rest_with_the_uniquer() {
    let (uniquer, token) = (Uniquer::new(), Arc::new(()));
    (0..1000).for_each(|number| _ = uniquer.intern((number % 400, token.clone())));
    assert_eq!(Arc::strong_count(&token), 401);
    drop(uniquer);
    assert_eq!(Arc::strong_count(&token), 1);
}
