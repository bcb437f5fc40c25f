//! Drives the server over loopback: ordinary clients, beside every kind of hog.

mod server;

use std::cell::Cell;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::body::{Body, Bytes};
use axum::http::Request;
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use server::{Reply, Server};
use tokio::task::JoinSet;

const MIB: usize = 1 << 20;
const MEMORY_LIMIT: usize = 256 * MIB;
/// What a hog asks for. It is bounded, so that a broken server does not take the machine down.
const HOG_MIB: usize = 300;

async fn ordinary(server: &Server) {
    assert_eq!(server.sum("[1, 2, 3.5]").await.unwrap(), (200, "6.5".into()));
    assert_eq!(server.get("/stream/2").await.unwrap(), (200, "1\n2\n".into()));
    assert_eq!(server.get("/spawn/1").await.unwrap(), (200, "1".into()));
}

/// A body of no declared length. The server hangs up on it, which the client may notice before the reply.
async fn huge_body(server: &Server) {
    let (chunk, sent) = (Bytes::from(vec![b'x'; MIB]), Arc::new(AtomicUsize::new(0)));
    let count = sent.clone();
    let chunks =
        stream::repeat(Ok::<_, Infallible>(chunk)).take(HOG_MIB).inspect(move |_| _ = count.fetch_add(1, Relaxed));
    let reply = server.sum(Body::from_stream(chunks)).await;
    assert!(
        matches!(reply, Ok((413 | 503, _)) | Err(_)) && sent.load(Relaxed) < HOG_MIB / 2,
        "{reply:?} after {sent:?}"
    );
}

async fn expanding_json(server: &Server) -> Reply {
    server.sum(format!("[{}0]", r#"{"a":0},"#.repeat(250_000))).await
}

async fn spawned_hog(server: &Server) -> Reply {
    server.get(&format!("/spawn/{HOG_MIB}")).await
}

async fn endless_stream(server: &Server) {
    let reply = server.get(&format!("/stream/{HOG_MIB}")).await;
    assert!(reply.is_err(), "{reply:?}");
}

/// Hogs that pass their own budget, unless they are shed first.
async fn growing_hogs(server: &Server) {
    for _ in 0..3 {
        let (json, spawned, (), ()) =
            tokio::join!(expanding_json(server), spawned_hog(server), huge_body(server), endless_stream(server));
        assert!(matches!((&json, &spawned), (Ok((413 | 503, _)), Ok((413 | 503, _)))), "{json:?} {spawned:?}");
    }
}

fn park(server: &Arc<Server>, requests: &mut JoinSet<Reply>, mib: usize) {
    let server = server.clone();
    requests.spawn(async move { server.get(&format!("/hold/{mib}/600")).await });
}

/// Adds smaller requests that wait, one at a time, until every hog has been shed to make room.
async fn crowd_out(server: &Arc<Server>, mut hogs: JoinSet<Reply>) {
    let mut crowd = JoinSet::new();
    let mib = |arena: &serde_json::Value| arena["stats"]["live_bytes"].as_u64().unwrap() as usize / MIB;
    let any_hog = Cell::new(true);
    while any_hog.get() {
        assert!(crowd.len() * 4 * MIB < MEMORY_LIMIT, "a parked hog has not been shed");
        park(server, &mut crowd, 4);
        let settled = |arenas: &[serde_json::Value]| {
            any_hog.set(arenas.iter().any(|arena| mib(arena) > 4));
            !any_hog.get() || arenas.iter().filter(|arena| mib(arena) == 4).count() == crowd.len()
        };
        server.wait_for(settled).await;
    }
    while let Some(reply) = hogs.join_next().await {
        assert_eq!(reply.unwrap().unwrap().0, 503);
    }
}

#[tokio::test]
async fn hogs_are_refused_while_ordinary_requests_succeed_within_the_memory_limit() {
    let server = Arc::new(Server::start());
    // Each is within its budget, and together they are half as much again as the memory limit.
    let mut parked = JoinSet::new();
    (0..32).for_each(|_| park(&server, &mut parked, 12));
    let (is_over, rounds) = (Cell::new(false), Cell::new(0));
    let hogs = async {
        growing_hogs(&server).await;
        crowd_out(&server, parked).await;
        is_over.set(true);
    };
    let client = async |_| {
        while !is_over.get() {
            ordinary(&server).await;
            rounds.set(rounds.get() + 1);
        }
    };
    tokio::join!(hogs, join_all((0..4).map(client)));

    server.wait_for(<[_]>::is_empty).await;
    ordinary(&server).await;
    assert_eq!(server.get("/hold/15/0").await.unwrap(), (200, "15".into()));
    if cfg!(target_os = "linux") {
        let peak = server.peak_rss();
        println!("{} ordinary requests; at most {} MiB resident", rounds.get() * 3, peak / MIB);
        assert!((MEMORY_LIMIT * 3 / 4..MEMORY_LIMIT * 115 / 100).contains(&peak));
    }
}

#[tokio::test]
async fn a_hog_alone_gets_413_and_is_stopped_near_its_budget() {
    let server = Server::start();
    let too_large = (413, "arena \"request\" has passed its limit of 16.0 MiB\n".to_owned());
    let unsent = Body::from_stream(stream::pending::<Result<Bytes, Infallible>>());
    let declared = Request::post(server.url("/sum")).header("content-length", HOG_MIB * MIB).body(unsent).unwrap();
    let (status, text) = server.send(declared).await.unwrap();
    assert!(status == 413 && text.contains("no room for 300.0 MiB"), "{status} {text}");
    assert_eq!(expanding_json(&server).await.unwrap(), too_large);
    assert_eq!(spawned_hog(&server).await.unwrap(), too_large);
    huge_body(&server).await;
    endless_stream(&server).await;
    assert_eq!(server.sum("[1,").await.unwrap().0, 400);
    if cfg!(target_os = "linux") {
        assert!(server.peak_rss() < 64 * MIB, "{}", server.peak_rss());
    }
}
