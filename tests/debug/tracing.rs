//! The tracer.

use std::cell::RefCell;
use std::hint::black_box;

use grove_alloc::debug::{Event, set_tracer};
use grove_alloc::{Arena, measure};

use crate::common::isolated;

thread_local!(static SEEN: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

fn note(event: &Event<'_>) {
    println!("{event}");
    let line = match event {
        Event::Alloc { layout, arena, .. } => format!("+{} {}", layout.size(), arena.name()),
        Event::Realloc { old_size, layout, arena, .. } => format!("{old_size}>{} {}", layout.size(), arena.name()),
        Event::Free { layout, arena, .. } => format!("-{} {}", layout.size(), arena.name()),
        other => other.to_string(),
    };
    SEEN.with_borrow_mut(|seen| seen.push(line));
}

#[test]
fn a_tracer_that_allocates_and_prints_sees_each_event_and_changes_no_figure() {
    isolated(|| {
        let arena = Arena::builder("traced").hard_limit(1024).build().unwrap();
        measure(|| ());
        set_tracer(Some(note));
        let ((), usage) = measure(|| arena.scope(|| black_box(Vec::<u8>::with_capacity(10))).reserve_exact(500));
        set_tracer(None);
        drop(black_box(Box::new(0u8)));
        let expected = ["switch to \"traced\"", "+10 traced", "switch to \"root\"", "10>500 traced", "-500 traced"];
        assert_eq!(SEEN.take(), expected);
        assert_eq!((usage.allocations, usage.frees, arena.stats().live_blocks), (1, 1, 0));
    });
}

#[test]
fn a_tracer_that_panics_does_not_fail_the_allocation() {
    isolated(|| {
        set_tracer(Some(|event| assert!(!matches!(event, Event::Alloc { layout, .. } if layout.size() == 4321))));
        let block = black_box(vec![5u8; 4321]);
        set_tracer(None);
        assert!(block[4320] == 5 && !std::thread::panicking());
    });
}
