//! hyper as a server and its clients, in one process.

use crate::programs::tasks::total;
use crate::{Reading, Rng, threads};
use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HOST};
use hyper::service::service_fn;
use hyper::{Request, Response, client, server};
use hyper_util::rt::TokioIo;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use tokio::net::{TcpListener, TcpStream};

const CONNECTIONS: u64 = 64;
const REQUESTS: usize = 400;

pub fn run() -> Reading {
    let mut rng = Rng::new(1);
    let body = |_| {
        let words = rng.size(4, 512);
        Bytes::from(rng.phrase(words, words))
    };
    let bodies: Arc<[Bytes]> = (0..500).map(body).collect();
    let runtime = threads::tokio_runtime();
    let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).expect("cannot listen on loopback");
    let address = listener.local_addr().expect("the listener is bound");
    Reading::take(|| {
        runtime.spawn(serve(listener));
        let clients = (0..CONNECTIONS).map(|seed| runtime.spawn(post(address, seed, bodies.clone())));
        runtime.block_on(total(clients.collect()))
    })
}

async fn serve(listener: TcpListener) {
    for _ in 0..CONNECTIONS {
        let (stream, _) = listener.accept().await.expect("cannot accept a connection");
        tokio::spawn(server::conn::http1::Builder::new().serve_connection(TokioIo::new(stream), service_fn(answer)));
    }
}

async fn answer(request: Request<Incoming>) -> hyper::Result<Response<Full<Bytes>>> {
    let (head, body) = request.into_parts();
    let body = body.collect().await?.to_bytes();
    let words: Vec<_> = String::from_utf8_lossy(&body).split(' ').map(str::to_uppercase).collect();
    let json = serde_json::json!({ "path": head.uri.path(), "words": words }).to_string();
    Ok(Response::builder().header(CONTENT_TYPE, "application/json").body(json.into()).expect("the header is valid"))
}

async fn post(address: SocketAddr, seed: u64, bodies: Arc<[Bytes]>) -> u64 {
    let stream = TcpStream::connect(address).await.expect("cannot connect to the server");
    let (mut sender, connection) = client::conn::http1::handshake(TokioIo::new(stream)).await.expect("no handshake");
    tokio::spawn(connection);
    let (mut rng, mut checksum) = (Rng::new(seed), 0);
    for _ in 0..REQUESTS {
        let request = Request::post(format!("/notes/{}", rng.word())).header(HOST, "localhost");
        let body = rng.pick(&bodies);
        let request = request.body(Full::new(body.clone())).expect("the request is valid");
        sender.ready().await.expect("the connection is open");
        let response = sender.send_request(request).await.expect("every request is answered");
        let json = response.collect().await.expect("the answer is whole").to_bytes();
        let capitals = json.iter().filter(|byte| byte.is_ascii_uppercase()).count();
        assert_eq!(capitals, body.iter().filter(|&&byte| byte != b' ').count(), "the answer has other words");
        checksum += json.len() as u64;
    }
    checksum
}
