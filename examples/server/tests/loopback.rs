//! Drives the server's own binary over loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

const PATIENCE: Duration = Duration::from_secs(60);
const TOO_LARGE: &str = "arena \"request\" has passed its limit of 8.0 MiB\n";

/// Ends the process when it is dropped.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Server {
    address: SocketAddr,
    _process: Process,
}

impl Server {
    fn start() -> Server {
        let mut command = Command::new(env!("CARGO_BIN_EXE_grove-server-example"));
        let mut process = Process(command.arg("0").stdout(Stdio::piped()).spawn().unwrap());
        let line = BufReader::new(process.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let address: SocketAddr = line.strip_prefix("listening on http://").unwrap().parse().unwrap();
        assert!(address.ip().is_loopback());
        Server { address, _process: process }
    }

    /// Sends the head of a request whose body will be `len` bytes.
    fn begin(&self, method_and_path: &str, len: usize) -> TcpStream {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let headers = format!("Host: {}\r\nConnection: close\r\nContent-Type: application/json", self.address);
        write!(stream, "{method_and_path} HTTP/1.1\r\n{headers}\r\nContent-Length: {len}\r\n\r\n").unwrap();
        stream
    }

    fn get(&self, path: &str) -> (u16, String) {
        finish(self.begin(&format!("GET {path}"), 0), "")
    }

    fn sum(&self, body: &str) -> (u16, String) {
        finish(self.begin("POST /sum", body.len()), body)
    }

    /// The arenas of the first JSON report in which they meet `condition`.
    fn arenas_when(&self, condition: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        let start = Instant::now();
        loop {
            let report: Value = serde_json::from_str(&self.get("/report.json").1).unwrap();
            let arenas = report["arenas"].as_array().unwrap();
            if condition(arenas) {
                return arenas.clone();
            }
            assert!(start.elapsed() < PATIENCE, "{report:#}");
            thread::sleep(Duration::from_millis(10));
        }
    }
}

/// Sends the body, and gives the status and the body of the response.
fn finish(mut stream: TcpStream, body: &str) -> (u16, String) {
    stream.write_all(body.as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.split(' ').nth(1).unwrap().parse().unwrap(), body.to_owned())
}

#[test]
fn oversized_requests_fail_while_the_others_succeed_and_none_leaves_memory_behind() {
    let server = Server::start();
    let many_ones = format!("[{}1]", "1,".repeat(500_000));
    thread::scope(|scope| {
        let oversized = [scope.spawn(|| server.get("/squares/4000000000")), scope.spawn(|| server.sum(&many_ones))];
        loop {
            assert_eq!(server.get("/squares/4"), (200, "1\n4\n9\n16\n".to_owned()));
            assert_eq!(server.sum("[1, 2, 3.5]"), (200, "6.5".to_owned()));
            if oversized.iter().all(|request| request.is_finished()) {
                break;
            }
        }
        oversized.into_iter().for_each(|request| assert_eq!(request.join().unwrap(), (413, TOO_LARGE.to_owned())));
    });
    assert_eq!(server.get("/squares/10000").1.lines().count(), 10_000);

    let arenas = server.arenas_when(|arenas| arenas.len() == 2);
    let figure = |name: &str| arenas[1]["total_stats"][name].as_u64().unwrap();
    assert!(figure("peak_bytes") > 8 << 20 && figure("live_bytes") < 256 << 10, "{:#}", arenas[1]);
}

#[test]
fn the_reports_show_the_requests_that_are_under_way() {
    let server = Server::start();
    let waiting = [(); 3].map(|()| server.begin("POST /sum", 3));
    let arenas = server.arenas_when(|arenas| arenas.len() == 5);
    assert!(arenas[2..].iter().all(|arena| arena["name"] == "request" && arena["limit"] == 8 << 20), "{arenas:#?}");

    let (status, text) = server.get("/report");
    let is_folded = |line: &str| line.starts_with("    request ×3 ") && line.ends_with("8.0 MiB");
    assert!(status == 200 && text.lines().any(is_folded), "{text}");
    waiting.into_iter().for_each(|stream| assert_eq!(finish(stream, "[7]"), (200, "7.0".to_owned())));
}
