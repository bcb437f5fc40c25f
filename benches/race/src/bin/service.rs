//! Runs a hello-world server on hyper, with a budget for each request or without.

use grove_alloc::tower::BudgetLayer;
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use std::convert::Infallible;
use std::error::Error;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use tokio::net::TcpListener;
use tower::{Layer, Service, service_fn};
use workloads::{Reading, Row};

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

const CONNECTIONS: usize = 32;
const ROUNDS: usize = 2000;
const GREETING: &str = "Hello, world!";

const ROWS: &[Row] = &[
    Row { name: "hello", about: "32 connections ask for a greeting", run: || serve(service_fn(hello)) },
    Row {
        name: "budgeted-hello",
        about: "the same behind `BudgetLayer`",
        run: || serve(BudgetLayer::new(8 << 20).layer(service_fn(hello))),
    },
];

fn main() -> std::process::ExitCode {
    workloads::run(std::env::args_os().skip(1), ROWS)
}

async fn hello<B>(_: Request<B>) -> Result<Response<String>, Infallible> {
    Ok(Response::new(GREETING.to_owned()))
}

/// The server has one thread, and the client another.
fn serve<S, B>(service: S) -> Reading
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible, Future: Send> + Clone + Send + 'static,
    B: Body<Data: Send, Error: Into<Box<dyn Error + Send + Sync>>> + Send + 'static,
{
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().expect("cannot start tokio");
    let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).expect("cannot listen on loopback");
    let address = listener.local_addr().expect("the listener is bound");
    runtime.spawn(async move {
        for _ in 0..CONNECTIONS {
            let (stream, _) = listener.accept().await.expect("cannot accept a connection");
            let service = TowerToHyperService::new(service.clone());
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
        }
    });
    Reading::take(|| runtime.block_on(runtime.spawn_blocking(move || ask(address))).expect("the client failed"))
}

/// It does as little as a client can, so that the server sets the pace.
fn ask(address: SocketAddr) -> u64 {
    let mut streams = [(); CONNECTIONS].map(|()| TcpStream::connect(address).expect("cannot connect to the server"));
    let (mut reply, mut checksum) = ([0; 256], 0);
    for round in 0..=ROUNDS {
        for stream in &mut streams {
            let mut len = 0;
            while round > 0 && !reply[..len].ends_with(GREETING.as_bytes()) {
                len += stream.read(&mut reply[len..]).ok().filter(|&read| read > 0).expect("the reply is a greeting");
            }
            checksum += len as u64;
            if round < ROUNDS {
                stream.write_all(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").expect("the connection is open");
            }
        }
    }
    checksum
}
