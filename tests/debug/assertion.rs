//! `assert_no_leaks`, among tests that run in parallel.

use std::panic::{UnwindSafe, catch_unwind};

use grove_alloc::debug::assert_no_leaks;

use crate::common::isolated;
use crate::leak;

fn complaint(f: impl FnOnce() + UnwindSafe) -> String {
    *catch_unwind(|| assert_no_leaks(f)).expect_err("the leak was missed").downcast().unwrap()
}

#[test]
fn a_closure_that_frees_everything_passes_while_other_threads_leak() {
    std::thread::scope(|scope| {
        scope.spawn(|| (0..1000).for_each(|_| leak(10)));
        (0..100).for_each(|n| assert_eq!(assert_no_leaks(|| "x".repeat(n).len()), n));
    });
}

#[test]
fn a_leak_fails_with_the_report() {
    // The search stops other threads, and other tests need not put up with that.
    isolated(|| {
        let report = complaint(|| leak(123));
        assert!(report.contains("123 B in 1 block") && report.contains("debug::leak"), "{report}");
    });
}

#[cfg(target_os = "linux")]
mod reachable {
    use std::cell::RefCell;
    use std::rc::Rc;
    use std::sync::{OnceLock, mpsc};
    use std::thread;

    use super::*;

    #[test]
    fn printing_first_uses_and_results_are_no_leaks() {
        static GREETING: OnceLock<Vec<String>> = OnceLock::new();
        thread_local!(static NAMES: RefCell<Vec<String>> = RefCell::default());
        let mut outer = Vec::new();
        let result = assert_no_leaks(|| {
            println!("{:?}", GREETING.get_or_init(|| vec!["hello".to_owned()]));
            NAMES.with_borrow_mut(|names| names.push("name".to_owned()));
            outer.push("kept".to_owned());
            vec!["result".to_owned()]
        });
        assert_eq!((&*result[0], &*outer[0]), ("result", "kept"));
    }

    fn pool_of<T: Clone>(value: T) -> grove_alloc::Pool<T> {
        let mut pool = grove_alloc::Pool::new();
        (0..100).for_each(|_| _ = pool.insert(value.clone()));
        pool
    }

    #[test]
    fn pools_regions_and_interners_keep_their_memory_and_what_it_holds() {
        isolated(|| {
            assert_no_leaks(|| (pool_of(1u8), pool_of("text".to_owned()), Box::new(pool_of([0u64; 100]))));
            assert_no_leaks(|| {
                let (region, interner) = (grove_alloc::Region::new(), grove_alloc::Interner::new());
                for number in 0..3000 {
                    region.alloc([number; 20]);
                    interner.intern(number.to_string().as_str());
                }
                (region, interner)
            });
        });
    }

    #[test]
    fn a_forgotten_pool_and_a_forgotten_c_string_are_leaks() {
        isolated(|| {
            assert!(complaint(|| std::mem::forget(pool_of(1u64))).contains("pool_of"));
            let report = complaint(|| std::mem::forget(std::hint::black_box(c"worker".to_owned())));
            assert!(report.contains("7 B in 1 block"), "{report}");
        });
    }

    #[test]
    fn the_name_of_a_finished_thread_is_kept_by_its_handle() {
        isolated(|| {
            let named = assert_no_leaks(|| {
                let handle = thread::Builder::new().name("worker".into()).spawn(|| ()).unwrap();
                let named = vec![handle.thread().clone()];
                handle.join().unwrap();
                named
            });
            assert_eq!(named[0].name(), Some("worker"));
        });
    }

    #[test]
    fn a_value_that_another_thread_holds_is_no_leak() {
        isolated(|| {
            let (sender, receiver) = mpsc::sync_channel::<Box<u64>>(0);
            let holder = thread::spawn(move || [(); 2].map(|()| *Box::new(receiver.recv().unwrap())));
            assert_no_leaks(|| sender.send(Box::new(1)).unwrap());
            sender.send(Box::new(2)).unwrap();
            assert_eq!(holder.join().unwrap().map(|value| *value), [1, 2]);
        });
    }

    #[test]
    fn threads_that_assert_at_once_each_find_their_own_cycle_and_nothing_else() {
        struct Link(RefCell<Option<Rc<Link>>>);

        fn cycle() {
            let link = Rc::new(Link(RefCell::new(None)));
            link.0.replace(Some(Rc::clone(&link)));
            println!("printing is no leak");
        }

        isolated(|| {
            grove_alloc::debug::set_stacks(false);
            std::panic::set_hook(Box::new(|_| {}));
            let count = || (0..5).filter(|_| complaint(cycle).contains("leaked 32 B in 1 block")).count();
            let counts = thread::scope(|scope| [(); 4].map(|()| scope.spawn(count)).map(|thread| thread.join().ok()));
            drop(std::panic::take_hook());
            assert_eq!(counts, [Some(5); 4]);
        });
    }
}
