//! The memory page.

use std::net::Ipv4Addr;
use std::process::Command;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Method, Request, StatusCode};
use grove_alloc::Arena;
use grove_alloc::tower::MemoryPage;
use serde_json::Value;
use tokio::sync::Mutex;
use tower_service::Service;

use crate::{MIB, output};

/// Held by the tests that make, or cannot bear, very many arenas.
pub static MANY_ARENAS: Mutex<()> = Mutex::const_new(());

const HOSTILE: &str = "</td><img src=x onerror=\"document.title='taken'\">&lt;\u{202e}";

fn app() -> Router {
    Router::new().route_service("/debug/memory", MemoryPage::new())
}

async fn fetch(app: &mut Router, method: Method, query: &str) -> (StatusCode, String) {
    let request = Request::builder().method(method).uri(format!("/debug/memory{query}")).body(Body::empty());
    let reply = app.call(request.unwrap()).await.unwrap();
    (reply.status(), String::from_utf8_lossy(&to_bytes(reply.into_body(), usize::MAX).await.unwrap()).into_owned())
}

async fn json(app: &mut Router) -> Value {
    serde_json::from_str(&fetch(app, Method::GET, "?format=json").await.1).unwrap()
}

/// Serves the page on loopback while `tool` is run with its address.
async fn served(tool: impl FnOnce(String) -> String + Send + 'static) -> String {
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let url = format!("http://{}/debug/memory", listener.local_addr().unwrap());
    let server = tokio::spawn(axum::serve(listener, app()).into_future());
    let printed = tokio::task::spawn_blocking(|| tool(url)).await.unwrap();
    server.abort();
    printed
}

#[inline(never)]
fn hoard(arena: &Arena, len: usize) -> Vec<u8> {
    arena.scope(|| std::hint::black_box(vec![1; len]))
}

#[tokio::test]
async fn the_json_has_the_tree_largest_first_with_each_fill_and_a_history_that_grows_by_itself() {
    let mut app = app();
    let tenant = Arena::builder("json tenant").shared_limit(32 * MIB).build().unwrap();
    let child = |name| Arena::builder(name).parent(&tenant).limit(8 * MIB).build().unwrap();
    let arenas = ["small", "query", "query"].map(child);
    let _held: Vec<_> = arenas.iter().zip([1, 1, 6]).map(|(arena, mib)| hoard(arena, mib * MIB)).collect();
    tokio::time::sleep(Duration::from_millis(200)).await;
    let figures = json(&mut app).await;
    let rows = figures["arenas"].as_array().unwrap().iter().skip_while(|row| row["name"] != "json tenant").take(3);
    let rows: Vec<_> =
        rows.map(|row| format!("{} {} {} {}", row["name"], row["depth"], row["count"], row["fill"])).collect();
    assert_eq!(rows, [r#""json tenant" 1 1 0.25"#, r#""query" 2 2 0.75"#, r#""small" 2 1 0.125"#]);
    assert!(figures["process"]["resident_bytes"].as_u64() >= Some(8 * MIB as u64));

    for _ in 0..600 {
        if json(&mut app).await["history"].as_array().unwrap().len() > 2 {
            return;
        }
        tokio::time::sleep(Duration::from_millis(1500)).await;
    }
    panic!("no samples are kept");
}

#[tokio::test]
async fn it_stays_short_with_a_hundred_thousand_arenas_and_a_get_changes_nothing() {
    let _alone = MANY_ARENAS.lock().await;
    let (mut app, top) = (app(), Arena::builder("many").limit(MIB).build().unwrap());
    drop(hoard(&top, 2 * MIB));
    let _arenas: Vec<_> = (0..100_000).map(|number| top.child(&format!("user {}", number / 2))).collect();
    let before = top.total_stats();
    let (status, page) = fetch(&mut app, Method::GET, "").await;
    assert_eq!(status, StatusCode::OK);
    assert!(page.len() < 100 << 10 && page.contains("99,800 more") && page.contains("×2"), "{page}");
    assert!(top.total_stats() == before && top.check_limit().is_err());
}

#[tokio::test]
async fn a_name_comes_back_whole_from_the_json() {
    let name = format!("{HOSTILE}\\\n\0é🌳");
    let arena = Arena::new(&name);
    let _held = hoard(&arena, MIB);
    assert!(json(&mut app()).await["arenas"].as_array().unwrap().iter().any(|row| row["name"] == *name));
}

#[tokio::test]
async fn bad_requests_are_told_what_is_wrong() {
    let mut app = app();
    assert_eq!(fetch(&mut app, Method::POST, "").await.0, StatusCode::METHOD_NOT_ALLOWED);
    assert_eq!(fetch(&mut app, Method::HEAD, "").await, (StatusCode::OK, String::new()));
    let (status, text) = fetch(&mut app, Method::GET, "?format=xml").await;
    assert!(status == StatusCode::BAD_REQUEST && text.contains("json, flamegraph"));
}

#[tokio::test]
#[ignore = "it needs chromium"]
async fn a_browser_shows_a_name_as_text_and_has_nothing_to_load() {
    let arena = Arena::new(HOSTILE);
    let _held = hoard(&arena, 24 * MIB);
    let dom = served(|url| {
        let profile = std::env::temp_dir().join(format!("grove-page-test-{}", std::process::id()));
        let mut browser = Command::new("chromium");
        browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
        browser.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
        // It does not start as root with its sandbox.
        browser.args((output(Command::new("id").arg("-u"), "").trim() == "0").then_some("--no-sandbox"));
        let dom = output(browser.arg(format!("--user-data-dir={}", profile.display())).arg(url), "");
        let _ = std::fs::remove_dir_all(profile);
        dom
    });
    let dom = dom.await;
    assert!(
        dom.contains(r#"<bdi>&lt;/td&gt;&lt;img src=x onerror="document.title='taken'"&gt;&amp;lt;\u{202e}</bdi>"#),
        "{dom}"
    );
    assert!(
        dom.contains("<title>Memory</title>")
            && dom.contains(r#"<polygon class="resident""#)
            && dom.contains("24.0 MiB")
    );
    assert!(!["<img", "<script", "<link", "//"].iter().any(|loader| dom.contains(loader)));
}

#[tokio::test]
#[ignore = "it needs go"]
async fn pprof_opens_the_address_and_the_flame_graphs_show_now_and_the_peak() {
    grove_alloc::profile::start(64 << 10);
    let (past, present) = (Arena::new("past spike"), Arena::new("present load"));
    drop(hoard(&past, 400 * MIB));
    let _held = hoard(&present, 16 * MIB);
    let top = served(|url| {
        let mut pprof = Command::new("go");
        pprof.env("PPROF_TMPDIR", env!("CARGO_TARGET_TMPDIR"));
        output(
            pprof.args(["tool", "pprof", "-top", "-cum", "-tagfocus=arena=present", &format!("{url}?format=pprof")]),
            "",
        )
    });
    let top = top.await;
    assert!(top.lines().any(|line| line.contains("16MB") && line.contains("hoard")), "{top}");
    let mut app = app();
    let (now, peak) = (
        fetch(&mut app, Method::GET, "?format=flamegraph").await.1,
        fetch(&mut app, Method::GET, "?format=peak-flamegraph").await.1,
    );
    assert!(now.contains("present load") && !now.contains("past spike") && peak.contains("past spike"));
}
