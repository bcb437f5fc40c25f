//! `Hash`, `Eq` and `Drop` that panic, contradict themselves or use the uniquer.

use std::hash::{Hash, Hasher};
use std::panic::catch_unwind;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use grove_alloc::{Arena, Uniquer};

use crate::common::live;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Hash,
    Eq,
    Drop,
}

/// All have one hash, so they meet in one shard. Each runs its hook in each of its traits.
struct Hooked(u32, Box<dyn Fn(Call) + Send + Sync>);

fn hooked(number: u32, hook: impl Fn(Call) + Send + Sync + 'static) -> Hooked {
    Hooked(number, Box::new(hook))
}

fn quiet(number: u32) -> Hooked {
    hooked(number, |_| ())
}

impl Hash for Hooked {
    fn hash<H: Hasher>(&self, _: &mut H) {
        self.1(Call::Hash);
    }
}

impl PartialEq for Hooked {
    fn eq(&self, other: &Self) -> bool {
        [self, other].iter().for_each(|side| side.1(Call::Eq));
        self.0 == other.0
    }
}

impl Eq for Hooked {}

impl Drop for Hooked {
    fn drop(&mut self) {
        self.1(Call::Drop);
    }
}

#[test]
fn a_panic_in_any_trait_leaves_the_uniquer_usable() {
    for fatal in [Call::Hash, Call::Eq, Call::Drop] {
        let (uniquer, token) = (Uniquer::new(), Arc::new(fatal));
        let first = uniquer.intern(quiet(1));
        let held = token.clone();
        assert!(catch_unwind(|| uniquer.intern(hooked(1, move |call| assert_ne!(call, *held)))).is_err());
        assert!(uniquer.intern(quiet(1)) == first && uniquer.intern(quiet(2)) != first);
        assert_eq!((uniquer.len(), Arc::strong_count(&token)), (2, 1));
    }
}

#[test]
fn a_panic_while_the_uniquer_is_dropped_leaks_nothing() {
    let (arena, token) = (Arena::new("bombed"), Arc::new(25));
    let uniquer = Uniquer::new_in(&arena);
    for number in 0..50 {
        let bomb = token.clone();
        uniquer.intern(hooked(number, move |call| assert_ne!((call, number), (Call::Drop, *bomb))));
    }
    assert!(catch_unwind(|| drop(uniquer)).is_err());
    assert_eq!((Arc::strong_count(&token), live(&arena)), (1, (0, 0)));
}

#[test]
fn each_trait_may_intern_the_same_value_and_grow_the_table_meanwhile() {
    static UNIQUERS: LazyLock<[Uniquer; 3]> = LazyLock::new(Default::default);
    for (uniquer, busy) in UNIQUERS.iter().zip([Call::Hash, Call::Eq, Call::Drop]) {
        let key = uniquer.intern(quiet(0)).key();
        let meddle = move |call| {
            if call == busy {
                (1..30).for_each(|number| _ = uniquer.intern(quiet(number)));
                assert_eq!((uniquer[key].0, uniquer.len()), (0, 30));
            }
        };
        let number = if busy == Call::Drop { 0 } else { 29 };
        assert!(uniquer.intern(hooked(number, meddle)) == uniquer.intern(quiet(number)));
        assert_eq!(uniquer.len(), 30);
    }
}

#[test]
fn traits_that_contradict_themselves_cost_only_duplicates() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    struct Fickle(#[expect(dead_code)] Arc<()>);

    impl Hash for Fickle {
        fn hash<H: Hasher>(&self, state: &mut H) {
            state.write_u32(CALLS.fetch_add(1, Relaxed) % 50);
        }
    }

    impl PartialEq for Fickle {
        fn eq(&self, _: &Self) -> bool {
            CALLS.fetch_add(1, Relaxed).is_multiple_of(13)
        }
    }

    impl Eq for Fickle {}

    let (uniquer, token) = (Uniquer::new(), Arc::new(()));
    (0..2000).for_each(|_| _ = uniquer.intern(Fickle(token.clone())));
    assert!(uniquer.len() > 1 && uniquer.len() == Arc::strong_count(&token) - 1);
    drop(uniquer);
    assert_eq!(Arc::strong_count(&token), 1);
}
