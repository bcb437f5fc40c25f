//! A web service that runs each request in an arena of its own, and fails the ones that hold too much.

use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use grove_alloc::{Arena, FutureExt};
use serde_json::Value;

const REQUEST_LIMIT: usize = 8 << 20;

/// The routes. The reports are outside the budget, so they are served however large the tree is.
pub fn app() -> Router {
    Router::new()
        .route("/squares/{count}", get(squares))
        .route("/sum", post(sum))
        .route_layer(middleware::from_fn_with_state(Arena::new("server"), with_budget))
        .route("/report", get(async || format!("{}\n", grove_alloc::report())))
        .route("/report.json", get(async || Json(grove_alloc::report())))
}

/// Runs the extractors and the handler in a new arena. The response outlives it, and counts to
/// `server` until it has been sent.
async fn with_budget(State(server): State<Arena>, request: Request, next: Next) -> Response {
    let arena = Arena::builder("request").parent(&server).limit(REQUEST_LIMIT).build().expect("the settings are valid");
    match next.run(request).within_limit(arena).await {
        Ok(response) => response,
        Err(exceeded) => (StatusCode::PAYLOAD_TOO_LARGE, format!("{exceeded}\n")).into_response(),
    }
}

/// A short request that can ask for any amount of memory.
async fn squares(Path(count): Path<u32>) -> String {
    let mut text = String::new();
    for number in 1..=u64::from(count) {
        text += &format!("{}\n", number * number);
        // A limit stops a future only between polls.
        if number % 1024 == 0 {
            tokio::task::yield_now().await;
        }
    }
    text
}

/// A body within axum's own limit of 2 MB can parse to 16 times that.
async fn sum(Json(values): Json<Vec<Value>>) -> Json<f64> {
    Json(values.iter().filter_map(Value::as_f64).sum())
}

// That page uses rayon, which the crate's own tests do without.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/async.md")]
struct AsyncPage;
