//! Strings, byte strings and integers.

use std::collections::{HashMap, HashSet};
use std::panic::{RefUnwindSafe, UnwindSafe};

use grove_alloc::{Arena, Interned, Interner, Key};

use crate::common::Rng;
use crate::plain;

#[test]
fn random_strings_of_every_length_match_a_map() {
    let (interner, mut rng, mut map) = (Interner::new(), Rng::new(1), HashMap::new());
    for _ in 0..20_000 {
        let longest = if rng.one_in(1000) { 40_000 } else { 40 };
        let mut text = "a".repeat(rng.below(longest));
        (0..rng.below(3)).for_each(|_| text.insert(text.len().min(rng.below(40)), 'b'));
        assert_eq!(interner.get(&text), map.get(&text).copied());
        let interned = interner.intern(&text);
        assert_eq!(*map.entry(text).or_insert(interned), interned);
    }
    assert!(map.iter().all(|(text, interned)| interned.as_str() == text && interner[interned.key()] == **text));
    assert_eq!(HashSet::<_>::from_iter(map.values()).len(), map.len());
    assert_eq!(plain(interner.counts()), [("str", interner.len(), map.keys().map(String::len).sum())]);
}

#[test]
fn bytes_are_kept_apart_from_the_string_that_has_them() {
    let interner = Interner::new();
    let (text, bytes, raw) = (interner.intern("é"), interner.intern_bytes("é".as_bytes()), [0xff, 0]);
    assert_eq!((text.as_bytes(), interner.get_bytes(&raw)), (bytes.as_bytes(), None));
    assert_eq!(interner[interner.intern_bytes(&raw).key()], raw);
    assert_eq!(interner.get_bytes(text.as_bytes()), Some(bytes));
    assert_eq!(plain(interner.counts()), [("[u8]", 2, 4), ("str", 1, 2)]);
}

#[test]
fn the_empty_string_has_an_address_of_its_own() {
    let (interner, other) = (Interner::new(), Interner::new());
    assert!(interner.is_empty() && interner.get("").is_none());
    assert_eq!(interner.intern(""), interner.intern(""));
    assert_ne!(interner.intern(""), other.intern(""));
    assert_eq!((&*interner.intern(""), interner.len()), ("", 1));
}

#[test]
fn an_integer_is_its_decimal_text() {
    let interner = Interner::new();
    assert_eq!(interner.intern_int(42u8), interner.intern("42"));
    assert_eq!(interner.intern_int(0usize), interner.intern_int(0i64));
    assert_eq!(*interner.intern_int(i128::MIN), i128::MIN.to_string());
    assert_eq!(*interner.intern_int(u128::MAX), u128::MAX.to_string());
}

#[test]
fn it_prints_as_its_value() {
    let interner = Interner::new();
    let (text, bytes) = (interner.intern("a\"b"), interner.intern_bytes(&[1, 2]));
    assert_eq!(format!("{text:>4} {text:?} {bytes:?}"), r#" a"b "a\"b" [1, 2]"#);
}

#[test]
fn the_keys_of_dropped_interners_name_nothing_in_their_successors() {
    let (arena, mut keys) = (Arena::new("successors"), Vec::new());
    for _ in 0..100 {
        let interner = Interner::new_in(&arena);
        let name = interner.intern("name");
        assert!(keys.iter().all(|&key| key != name.key() && interner.resolve(key).is_none()));
        assert_eq!(interner.resolve(name.key()), Some(name));
        keys.push(name.key());
    }
}

#[test]
#[should_panic(expected = "a key of str is not from this interner in arena \"names\"")]
fn indexing_by_a_foreign_key_panics() {
    let key = Interner::new().intern("gone").key();
    let _ = &Interner::new_in(&Arena::new("names"))[key];
}

#[test]
fn references_and_keys_are_small_and_go_anywhere() {
    fn shareable<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() -> usize {
        size_of::<Option<T>>()
    }
    assert_eq!(shareable::<Interned<'static, str>>(), size_of::<usize>());
    assert!(shareable::<Key<str>>() <= 16);
    assert!(shareable::<Interner>() <= 168);
    assert!(shareable::<grove_alloc::Uniquer>() <= 168);
}
