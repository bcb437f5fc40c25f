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
