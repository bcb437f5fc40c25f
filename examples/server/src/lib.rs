//! A web service whose every route can be asked for any amount of memory. One layer keeps it alive.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, Path};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use futures_util::stream;
use grove_alloc::tower::{BudgetLayer, checked};
use serde_json::Value;

const MIB: usize = 1 << 20;

/// The routes. The reports are outside the budget, so they are served however large the tree is.
pub fn app() -> Router {
    Router::new()
        .route("/sum", post(sum))
        .route("/stream/{mib}", get(stream))
        .route("/spawn/{mib}", get(spawn))
        .route("/hold/{mib}/{seconds}", get(hold))
        .layer(DefaultBodyLimit::disable())
        .layer(BudgetLayer::new(16 * MIB).check_content_length())
        .route("/report", get(async || format!("{}\n", grove_alloc::report())))
        .route("/report.json", get(async || Json(grove_alloc::report())))
}

/// Adds the numbers in a JSON array, which can parse to 100 times its length.
async fn sum(body: Bytes) -> Result<Json<f64>, (StatusCode, String)> {
    let values: Vec<Value> =
        serde_json::from_reader(checked(body)).map_err(|error| (StatusCode::BAD_REQUEST, format!("{error}\n")))?;
    Ok(Json(values.iter().filter_map(Value::as_f64).sum()))
}

/// Sends a line for each MiB that it gathers, after the handler has returned.
async fn stream(Path(mib): Path<usize>) -> Body {
    Body::from_stream(stream::unfold(Vec::new(), move |mut rows| async move {
        if rows.len() == mib {
            return None;
        }
        rows.push(fetch_row().await);
        Some((Ok::<_, Infallible>(format!("{}\n", rows.len())), rows))
    }))
}

/// Gathers in another task.
async fn spawn(Path(mib): Path<usize>) -> Result<Json<usize>, StatusCode> {
    match grove_alloc::tokio::spawn(fetch(mib)).await {
        Ok(Ok(rows)) => Ok(Json(rows.len())),
        _ => Err(StatusCode::INTERNAL_SERVER_ERROR),
    }
}

/// Gathers, and then waits as if for a slow database.
async fn hold(Path((mib, seconds)): Path<(usize, u32)>) -> Json<usize> {
    let rows = fetch(mib).await;
    tokio::time::sleep(Duration::from_secs(seconds.into())).await;
    Json(rows.len())
}

async fn fetch(count: usize) -> Vec<Vec<u8>> {
    let mut rows = Vec::new();
    while rows.len() < count {
        rows.push(fetch_row().await);
    }
    rows
}

/// Stands for a database.
async fn fetch_row() -> Vec<u8> {
    tokio::time::sleep(Duration::from_millis(1)).await;
    vec![1; MIB]
}

// These pages use axum and rayon, which the crate's own tests do without.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/async.md")]
struct AsyncPage;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/service.md")]
struct ServicePage;
