//! `metrics::record`, through the Prometheus exporter.

use std::process::Command;

use axum::body::Body;
use axum::http::Request;
use axum::routing::get;
use grove_alloc::Arena;
use grove_alloc::tower::BudgetLayer;
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};
use tower_service::Service;

use crate::{MIB, output};

fn scrape(recorder: &PrometheusRecorder) -> String {
    metrics::with_local_recorder(recorder, grove_alloc::metrics::record);
    recorder.handle().render()
}

#[track_caller]
fn value(text: &str, series: &str) -> usize {
    let line = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    line.unwrap_or_else(|| panic!("no {series} in\n{text}")).parse().unwrap()
}

/// One test, since the names that have a series are the process's.
#[tokio::test]
#[ignore = "it needs promtool"]
async fn the_series_are_summed_by_name_bounded_in_number_and_valid() {
    let _alone = crate::page::MANY_ARENAS.lock().await;
    let recorder = PrometheusBuilder::new().build_recorder();
    let (tenant, odd) = (Arena::new("shop"), Arena::new("a \"b\"\n\\ {c}"));
    let call = |_| {
        let call = tenant.child("call").child("call");
        (call.scope(|| vec![0u8; 1024]), call)
    };
    let calls: Vec<_> = (0..1000).map(call).collect();
    let text = scrape(&recorder);
    let of = |series: &str, name: &str| value(&text, &format!("grove_{series}{{arena=\"{name}\"}}"));
    assert_eq!([of("arenas", "call"), of("arena_live_blocks", "call")], [2000, 1000]);
    assert_eq!(["call", "shop"].map(|name| of("arena_subtree_bytes", name)), [1024 * 1000; 2]);
    assert_eq!(["call", "shop"].map(|name| of("arena_live_bytes", name)), [1024 * 1000, 0]);
    assert!((1024 * 1000..=value(&text, "grove_resident_bytes")).contains(&value(&text, "grove_live_bytes")));

    drop((calls, odd));
    let hog = get(async || std::hint::black_box(vec![1u8; 2 * MIB]).len().to_string());
    let mut app = axum::Router::new().route("/", hog).layer(BudgetLayer::new(MIB));
    assert_eq!(app.call(Request::new(Body::empty())).await.unwrap().status(), 413);
    let _unique: Vec<_> = (0..2000).map(|number| Arena::new(&format!("user {number}"))).collect();
    let later = scrape(&recorder);
    assert_eq!(value(&later, r#"grove_arena_live_bytes{arena="call"}"#), 0);
    assert_eq!(value(&later, "grove_requests_refused_total"), value(&text, "grove_requests_refused_total") + 1);
    assert!(value(&later, "grove_arenas_over_limit_total") > value(&text, "grove_arenas_over_limit_total"));
    assert_eq!(value(&later, "grove_requests_shed_total"), 0);
    assert!(value(&later, r#"grove_arenas{arena="<other>"}"#) >= 1500);
    assert_eq!(later.lines().filter(|line| line.starts_with("grove_arenas{")).count(), 501);
    output(Command::new("promtool").args(["check", "metrics"]), &later);
}
