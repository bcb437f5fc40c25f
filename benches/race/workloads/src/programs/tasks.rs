//! tokio in the shape of a server, without the sockets.

use super::digest;
use crate::rng::Rng;
use crate::{Reading, Row, threads};
use std::sync::Arc;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

pub const ROW: Row = Row {
    name: "tokio",
    about: "200 clients send requests through channels to services that spawn a task for each",
    run,
};

struct Request {
    body: String,
    reply: oneshot::Sender<String>,
}

fn run() -> Reading {
    let mut rng = Rng::new(1);
    let bodies: Arc<[String]> = (0..1_000).map(|_| rng.phrase(2, 20)).collect();
    let runtime = threads::tokio_runtime();
    Reading::take(|| {
        runtime.block_on(async {
            let services: Vec<_> = (0..8).map(|_| service()).collect();
            let clients: Vec<_> = (services.iter().cycle().zip(0..200))
                .map(|(service, seed)| tokio::spawn(client(seed, service.clone(), bodies.clone())))
                .collect();
            total(clients).await
        })
    })
}

/// Waits for the clients, and adds up their checksums.
pub async fn total(clients: Vec<JoinHandle<u64>>) -> u64 {
    let mut checksum = 0;
    for client in clients {
        checksum += client.await.expect("a client panicked");
    }
    checksum
}

fn service() -> mpsc::Sender<Request> {
    let (sender, mut receiver) = mpsc::channel(64);
    tokio::spawn(async move {
        while let Some(request) = receiver.recv().await {
            tokio::spawn(handle(request));
        }
    });
    sender
}

async fn handle(request: Request) {
    let mut words: Vec<_> = request.body.split(' ').map(str::to_uppercase).collect();
    // Stands for a wait on I/O, after which the task may be on another thread.
    tokio::task::yield_now().await;
    words.sort();
    request.reply.send(words.join(",")).expect("the client is waiting");
}

async fn client(seed: u64, service: mpsc::Sender<Request>, bodies: Arc<[String]>) -> u64 {
    const REQUESTS: usize = 600;
    let mut rng = Rng::new(seed);
    let mut checksum = 0;
    for _ in 0..REQUESTS {
        let (reply, response) = oneshot::channel();
        let body = rng.pick(&bodies).clone();
        service.send(Request { body, reply }).await.expect("the service is running");
        checksum += digest(&response.await.expect("every request is answered"));
    }
    checksum
}
