//! The server's own binary, and a client for it.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::http::Request;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use serde_json::Value;

const PATIENCE: Duration = Duration::from_secs(120);

/// The status and the body, or why they did not arrive whole.
pub type Reply = Result<(u16, String), Box<dyn Error + Send + Sync>>;

/// Ends the process when it is dropped.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Server {
    address: SocketAddr,
    client: Client<HttpConnector, Body>,
    process: Process,
}

impl Server {
    pub fn start() -> Server {
        let mut command = Command::new(env!("CARGO_BIN_EXE_grove-server-example"));
        let mut process = Process(command.arg("0").stdout(Stdio::piped()).spawn().unwrap());
        let line = BufReader::new(process.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let address: SocketAddr = line.strip_prefix("listening on http://").unwrap().parse().unwrap();
        assert!(address.ip().is_loopback());
        Server { address, client: Client::builder(TokioExecutor::new()).build_http(), process }
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.send(Request::get(self.url(path)).body(Body::empty())?).await
    }

    pub async fn sum(&self, body: impl Into<Body>) -> Reply {
        self.send(Request::post(self.url("/sum")).body(body.into())?).await
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub async fn send(&self, request: Request<Body>) -> Reply {
        let exchange = async {
            let (head, body) = self.client.request(request).await?.into_parts();
            assert_eq!(head.headers.contains_key("retry-after"), head.status == 503);
            Ok((head.status.as_u16(), String::from_utf8(to_bytes(Body::new(body), 1 << 20).await?.into())?))
        };
        tokio::time::timeout(PATIENCE, exchange).await.expect("the server answers")
    }

    /// Waits until the arenas of the requests under way meet `condition`.
    pub async fn wait_for(&self, condition: impl Fn(&[Value]) -> bool) {
        let start = std::time::Instant::now();
        loop {
            let report: Value = serde_json::from_str(&self.get("/report.json").await.unwrap().1).unwrap();
            if condition(&report["arenas"].as_array().unwrap()[1..]) {
                return;
            }
            assert!(start.elapsed() < PATIENCE, "{report:#}");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    /// The most that has been resident, by the kernel's count.
    pub fn peak_rss(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.0.id())).unwrap();
        let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB")).unwrap();
        kib.trim().parse::<usize>().unwrap() << 10
    }
}
