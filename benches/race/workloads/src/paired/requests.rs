//! A JSON server without the sockets: a tokio task for each request.

use crate::programs::{digest, json::record, tasks::total};
use crate::{Reading, Rng, Row, threads};
use serde_json::{Value, json};
use std::sync::Arc;

pub const PLAIN: Row =
    Row { name: "requests", about: "a tokio task for each JSON request of a few KiB", run: || serve(respond) };

/// Has 64 clients send requests, each waiting for a response before it sends the next.
pub fn serve<F>(handler: impl Fn(String) -> F + Copy + Send + 'static) -> Reading
where
    F: Future<Output = String> + Send + 'static,
{
    const REQUESTS: usize = 100;
    let mut rng = Rng::new(1);
    let bodies: Arc<[String]> = (0..200).map(|_| body(&mut rng)).collect();
    let client = |seed| {
        let (bodies, mut rng) = (bodies.clone(), Rng::new(seed));
        tokio::spawn(async move {
            let mut checksum = 0;
            for _ in 0..REQUESTS {
                let task = tokio::spawn(handler(rng.pick(&bodies).clone()));
                checksum += digest(&task.await.expect("a handler panicked"));
            }
            checksum
        })
    };
    let runtime = threads::tokio_runtime();
    Reading::take(|| runtime.block_on(async { total((0..64).map(client).collect()).await }))
}

/// Parses a list of orders, and answers with a summary of each.
pub async fn respond(body: String) -> String {
    let orders: Vec<Value> = serde_json::from_str(&body).expect("the request is a JSON array");
    // Stands for a query to a database, after which the task may be on another thread.
    tokio::task::yield_now().await;
    let summary = |order: &Value| json!({ "id": order["id"], "to": order["customer"], "items": order["items"] });
    json!({ "accepted": Value::from_iter(orders.iter().map(summary)) }).to_string()
}

fn body(rng: &mut Rng) -> String {
    Value::from_iter((0..rng.between(7, 14)).map(|_| record(rng))).to_string()
}
