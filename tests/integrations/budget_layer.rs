use std::future::{pending, ready};
use std::hint::black_box;
use std::task::Poll;

use bytes::Bytes;
use grove_alloc::tower::{BudgetLayer, checked};
use grove_alloc::{Arena, LimitExceeded};
use http::{HeaderMap, Request, Response};
use http_body::{Body, Frame};

use crate::MIB;
use crate::support::{Frames, call, empty, next, now, ok, text, woken_by};

fn hog() -> Vec<u8> {
    black_box(vec![1; 6 * MIB])
}

/// A parent that has room for one hog, and a smaller request that takes it over.
fn crowded() -> (Arena, BudgetLayer, impl FnOnce() -> (Arena, Vec<u8>)) {
    let parent = Arena::builder("tenant").shared_limit(8 * MIB).build().unwrap();
    let other = Arena::builder("other").parent(&parent).sheddable().build().unwrap();
    (parent.clone(), BudgetLayer::new(7 * MIB).parent(&parent), || {
        (other.clone(), { other }.scope(|| vec![1; 3 * MIB]))
    })
}

#[test]
fn the_call_the_future_the_body_and_its_drop_share_one_arena() {
    struct DroppedIn(Arena);

    impl Drop for DroppedIn {
        fn drop(&mut self) {
            assert_eq!(Arena::current(), self.0);
        }
    }

    let response = now(call(&BudgetLayer::new(MIB), empty(), |_| {
        let arena = DroppedIn(Arena::current());
        async {
            assert_eq!(Arena::current(), arena.0);
            ok(Frames(move || {
                let DroppedIn(arena) = &arena;
                assert_eq!(&Arena::current(), arena);
                Poll::Ready(Some(Frame::data(arena.name().to_owned().into())))
            }))
        }
    }));
    assert_eq!(now(next(response.unwrap().body_mut())).unwrap().unwrap().into_data().unwrap(), "request");
    assert_eq!(Arena::current(), Arena::root());
}

#[test]
fn a_long_frame_arrives_whole_through_a_small_budget() {
    let sent: String = (0..400_000).map(|number| format!("{number} ")).collect();
    let response = call(&BudgetLayer::new(MIB / 4), Request::new(sent.clone()), async |request| {
        let (mut body, mut rest) = (request.into_body(), sent.as_bytes());
        while let Some(frame) = next(&mut body).await {
            rest = rest.strip_prefix(&**frame?.data_ref().unwrap()).unwrap();
            assert_eq!((body.size_hint().exact(), body.is_end_stream()), (Some(rest.len() as u64), rest.is_empty()));
        }
        ok(format!("{} missing", rest.len()))
    });
    let body = now(response).unwrap().into_body();
    assert_eq!(body.size_hint().exact(), Some(9));
    assert_eq!(text(body), "0 missing");
}

#[test]
fn trailers_and_errors_pass_through() {
    let trailers = HeaderMap::from_iter([("grpc-status".parse().unwrap(), 0.into())]);
    let request = Request::new(Frames(|| Poll::Ready(Some(Frame::trailers(trailers.clone())))));
    let layer = BudgetLayer::new(MIB);
    let mut echo = now(call(&layer, request, |request| ready(ok(request.into_body())))).unwrap().into_body();
    assert_eq!(now(next(&mut echo)).unwrap().unwrap().trailers_ref(), Some(&trailers));

    let failed = now(call::<_, String, _>(&layer, empty(), |_| ready(Err("no database".into()))));
    assert_eq!(failed.unwrap_err().to_string(), "no database");
}

#[test]
fn frames_that_the_handler_keeps_count_and_its_own_reply_is_replaced() {
    let (buffer, mut kept) = (Bytes::from(vec![1; 1 << 14]), Vec::new());
    let request = Request::new(Frames(|| Poll::Ready(Some(Frame::data(buffer.clone())))));
    let response = call(&BudgetLayer::new(MIB), request, async |mut request| {
        while kept.len() < 1000
            && let Some(Ok(frame)) = next(request.body_mut()).await
        {
            kept.push(frame);
        }
        ok("a bad request".to_owned())
    });
    let (head, body) = now(response).unwrap().into_parts();
    assert_eq!((head.status.as_u16(), head.headers.get("retry-after")), (413, None));
    assert_eq!(text(body), "arena \"request\" has passed its limit of 1.0 MiB\n");
    assert!((48..=64).contains(&kept.len()), "{}", kept.len());
}

#[test]
fn a_declared_length_is_refused_before_the_handler_is_called() {
    let layer = BudgetLayer::new(MIB).check_content_length();
    for (len, expected) in [(MIB, (200, true)), (MIB + 1, (413, false))] {
        let mut is_called = false;
        let response = now(call(&layer, Request::new("x".repeat(len)), |_| {
            is_called = true;
            ready(ok(String::new()))
        }));
        assert_eq!((response.unwrap().status().as_u16(), is_called), expected);
    }
}

#[test]
fn a_checked_parse_stops_near_the_limit() {
    let (parent, json) = (Arena::new("parent"), format!("[{}0]", r#"{"a":0},"#.repeat(100_000)));
    let response = now(call(&BudgetLayer::new(MIB).parent(&parent), empty(), async |_| {
        ok(serde_json::from_reader::<_, serde_json::Value>(checked(json.as_bytes()))?.to_string())
    }));
    assert_eq!(response.unwrap().status(), 413);
    assert!(parent.total_stats().peak_bytes < 2 * MIB, "{:?}", parent.total_stats());
}

#[test]
fn a_parked_handler_is_shed_and_the_next_is_served() {
    let (parent, layer, crowd) = crowded();
    let parked = call(&layer, empty(), async |_| ok((hog(), pending::<String>().await).1));
    let response = woken_by(parked, crowd).unwrap();
    assert_eq!((response.status().as_u16(), &response.headers()["retry-after"]), (503, &1.into()));
    assert!(parent.total_stats().live_bytes < MIB);
    assert_eq!(now(call(&layer, empty(), async |_| ok(hog().len().to_string()))).unwrap().status(), 200);
}

#[test]
fn a_parked_body_is_shed_and_never_seems_complete() {
    let (parent, layer, crowd) = crowded();
    let response = now(call(&layer, empty(), async |_| {
        let held = hog();
        ok(Frames(move || if held.is_empty() { Poll::Ready(None) } else { Poll::Pending }))
    }));
    let mut body = response.unwrap().into_body();
    let error = woken_by(next(&mut body), crowd).unwrap().unwrap_err();
    assert!(error.downcast_ref::<LimitExceeded>().unwrap().is_shared());
    assert!(parent.total_stats().live_bytes < MIB);
    assert!(!body.is_end_stream() && now(next(&mut body)).unwrap().is_err());
}

#[test]
fn a_body_that_never_waits_is_stopped_at_the_frame_that_passes_the_limit() {
    let mut held = Vec::new();
    let frames = Frames(|| {
        held.push(hog());
        Poll::Ready(Some(Frame::data(Bytes::new())))
    });
    let mut body = now(call(&BudgetLayer::new(15 * MIB), empty(), |_| ready(ok(frames)))).unwrap().into_body();
    assert_eq!([(); 3].map(|()| now(next(&mut body)).unwrap().is_ok()), [true, true, false]);
}

#[test]
fn replies_can_be_replaced_and_a_parents_limit_is_not_blamed_on_the_request() {
    let tenant = Arena::builder("tenant").limit(MIB).build().unwrap();
    for (layer, expected) in
        [(BudgetLayer::new(MIB), "413 request"), (BudgetLayer::new(9 * MIB).parent(&tenant), "503 tenant")]
    {
        let layer = layer.reply_with(|status, error| Response::new(format!("{} {}", status.as_u16(), error.arena)));
        let response = now(call(&layer, empty(), async |_| ok(hog().len().to_string()))).unwrap();
        assert_eq!((response.status().as_u16(), &*text(response.into_body())), (200, expected));
    }
}

#[test]
fn leftovers_go_to_the_chosen_parent_or_where_the_layer_says() {
    let server = Arena::new("server");
    let tenants = [server.child("first"), server.child("second")];
    let choices = tenants.clone();
    let layer = BudgetLayer::new(7 * MIB).parent_by(move |head| choices[usize::from(head.uri == "/second")].clone());
    let mut cache = Vec::with_capacity(2);
    for (layer, expected) in [(layer.clone(), [0, 0, 6]), (layer.leftovers_to(&server), [6, 0, 6])] {
        let request = Request::get("/second").body(String::new()).unwrap();
        let response = call(&layer, request, async |_| {
            cache.push(hog());
            ok(String::new())
        });
        assert_eq!(now(response).unwrap().status(), 200);
        assert_eq!([&server, &tenants[0], &tenants[1]].map(|arena| arena.stats().live_bytes / MIB), expected);
    }
}

#[test]
#[should_panic = "BudgetLayer: arena \"request\""]
fn leftovers_cannot_go_to_a_stranger() {
    drop(call(&BudgetLayer::new(MIB).leftovers_to(&Arena::new("stranger")), empty(), |_| ready(ok(()))));
}

#[test]
fn a_long_last_frame_counts_to_its_request_until_most_of_it_has_been_taken() {
    let tenant = Arena::new("tenant");
    let layer = BudgetLayer::new(8 * MIB).parent(&tenant).leftovers_to(&Arena::root());
    let mut body = now(call(&layer, empty(), |_| async { ok("x".repeat(MIB + 5)) })).unwrap().into_body();
    let first = now(next(&mut body)).unwrap().unwrap().into_data().unwrap().len();
    assert!(!body.is_end_stream() && tenant.total_stats().live_bytes > MIB);
    assert_eq!(body.size_hint().exact(), Some((MIB + 5 - first) as u64));
    assert_eq!(text(body), "x".repeat(MIB + 5 - first));
}

#[test]
fn a_layer_inside_another_stays_within_its_budget() {
    let inner = BudgetLayer::new(64 * MIB);
    let nested = |_| call(&inner, empty(), |_| async { ok(hog().len().to_string()) });
    assert_eq!(now(call(&BudgetLayer::new(MIB), empty(), nested)).unwrap().status(), 413);
}
