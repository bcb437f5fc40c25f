//! Spans as arenas.

use grove_alloc::Arena;
use grove_alloc::tracing::ArenaLayer;
use tracing::{Dispatch, Instrument, Span, field, info_span};
use tracing_subscriber::prelude::*;

fn dispatch() -> Dispatch {
    Dispatch::new(tracing_subscriber::registry().with(ArenaLayer::new()))
}

fn current() -> String {
    Arena::current().name().to_owned()
}

fn arena_of(span: &Span) -> Arena {
    span.in_scope(Arena::current)
}

#[test]
fn only_a_span_with_the_field_is_an_arena_and_it_merges_when_the_span_closes() {
    let top = Arena::new("top");
    tracing::dispatcher::with_default(&dispatch(), || {
        let _inside = top.enter();
        let span = info_span!("load", arena = "index", rows = 3);
        let block = span.in_scope(|| vec![0u8; 64 << 10]);
        assert_eq!(span.in_scope(|| info_span!("other", name = "x").in_scope(current)), "index");
        assert_eq!((arena_of(&span).parent(), current()), (Some(top.clone()), "top".into()));
        let before = top.stats().live_bytes;
        assert!(arena_of(&span).stats().live_bytes >= block.len() && before < block.len());
        drop(span);
        assert!(top.stats().live_bytes >= block.len());
    });
}

#[test]
fn a_name_may_be_displayed_or_recorded_later() {
    tracing::dispatcher::with_default(&dispatch(), || {
        assert_eq!(info_span!("job", arena = %format_args!("job {}", 7)).in_scope(current), "job 7");
        let late = info_span!("job", arena = field::Empty);
        assert_eq!(late.in_scope(current), "root");
        late.record("arena", "late").record("arena", "later");
        assert_eq!(late.in_scope(current), "late");
    });
}

#[test]
fn the_parent_is_the_parent_spans_arena_unless_that_would_leave_the_current_one() {
    tracing::dispatcher::with_default(&dispatch(), || {
        let server = info_span!("server", arena = "server");
        let plain = info_span!(parent: &server, "plain");
        assert_eq!(arena_of(&info_span!(parent: &plain, "job", arena = "job")).parent(), Some(arena_of(&server)));
        let budget = Arena::new("request");
        let step = server.in_scope(|| budget.scope(|| info_span!("step", arena = "step")));
        assert_eq!(arena_of(&step).parent(), Some(budget));
    });
}

#[test]
fn spans_may_be_left_in_any_order() {
    tracing::dispatcher::with_default(&dispatch(), || {
        let names = ["a", "b", "c", "d"];
        for order in (0..256).map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3)) {
            let mut stays = names.map(|name| Some(info_span!("span", arena = name).entered()));
            for index in order {
                stays[index] = None;
                assert_eq!(current(), stays.iter().rposition(Option::is_some).map_or("root", |last| names[last]));
            }
        }
        assert_eq!(current(), "root");
    });
}

#[test]
fn an_instrumented_future_keeps_its_arena_on_every_thread() {
    let dispatch = dispatch();
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(3).build().unwrap();
    let spawn = |number: usize| {
        let span = tracing::dispatcher::with_default(&dispatch, || info_span!("task", arena = %number));
        let work = async move {
            for _ in 0..20 {
                assert_eq!(current(), number.to_string());
                tokio::task::yield_now().await;
            }
        };
        runtime.spawn(async { (work.instrument(span).await, assert_eq!(current(), "root")) })
    };
    for task in (0..50).map(spawn).collect::<Vec<_>>() {
        runtime.block_on(task).unwrap();
    }
}
