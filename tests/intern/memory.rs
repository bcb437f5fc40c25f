//! Where the memory comes from, and what happens when there is no more.

use grove_alloc::{AllocErrorKind, Arena, Interner, Uniquer};

use crate::common::{KIB, MIB, live, on_another_thread};

#[test]
fn memory_comes_from_the_arena_that_was_current_and_goes_back_from_any_thread() {
    let (arena, other) = (Arena::new("home"), Arena::new("other"));
    let (interner, uniquer) = arena.scope(|| (Interner::new(), Uniquer::new()));
    assert_eq!((interner.get("absent"), uniquer.get(&0), interner.len()), (None, None, 0));
    assert_eq!((interner.arena(), uniquer.arena(), live(&arena)), (&arena, &arena, (0, 0)));

    interner.intern("one");
    assert!(live(&arena).1 < 1400, "{:?}", live(&arena));
    other.scope(|| (0..5000u64).for_each(|number| _ = (interner.intern_int(number), uniquer.intern(number))));
    assert!((10_000 * 40..10_000 * 100).contains(&live(&arena).1), "{:?}", live(&arena));
    on_another_thread(|| drop((interner, uniquer)));
    assert_eq!((live(&arena), live(&other)), ((0, 0), (0, 0)));
}

#[test]
fn any_hard_limit_refuses_only_what_is_new() {
    for limit in (0..16 * KIB).step_by(520) {
        let arena = Arena::builder("tight").hard_limit(limit).build().unwrap();
        let uniquer = Uniquer::new_in(&arena);
        let error = (0..1000).find_map(|value| uniquer.try_intern(value).err()).unwrap();
        assert_eq!((error.value, error.cause.kind()), (uniquer.len(), AllocErrorKind::HardLimit));
        assert!(error.to_string().contains("\"tight\""), "{error}");
        assert!((0..error.value).all(|value| *uniquer.try_intern(value).unwrap() == value));

        arena.set_hard_limit(None).unwrap();
        assert_eq!((*uniquer.intern(error.value), uniquer.len()), (error.value, error.value + 1));
        drop(uniquer);
        assert_eq!(live(&arena), (0, 0));
    }
}

#[test]
fn a_string_that_is_too_long_for_the_limit_does_not_stop_short_ones() {
    let interner = Interner::new_in(&Arena::builder("tight").hard_limit(MIB).build().unwrap());
    assert_eq!(interner.try_intern(&"x".repeat(MIB)).unwrap_err().arena(), "tight");
    assert_eq!(interner.try_intern_bytes(&vec![0; MIB]).unwrap_err().kind(), AllocErrorKind::HardLimit);
    assert_eq!((interner.try_intern("x").as_deref(), interner.len()), (Ok("x"), 1));
}
