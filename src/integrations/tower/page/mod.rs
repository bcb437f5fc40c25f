//! A page that shows where the memory is.

mod chart;
mod history;
mod html;
mod json;
mod worker;

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::{self, HeaderValue};
use http::{Method, Request, Response, StatusCode};
use http_body::Body;
use http_body_util::Full;
use tower_service::Service;

use history::History;
use worker::{Answer, Worker};

use crate::inspect::report::outline::Outline;
use crate::inspect::report::report;

type Reply = Response<Full<Bytes>>;

/// Nothing is loaded from anywhere, and only the flame graph has a script, its own.
const NO_SCRIPTS: &str = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";
#[cfg(feature = "profiling")]
const OWN_SCRIPT: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; frame-ancestors 'none'";

/// A service that shows the memory of the process over the last ten minutes, and the arenas that hold it.
///
/// Mount it at one route, behind the service's own authentication: it shows the names of arenas and of functions.
///
/// | Query | Reply |
/// |---|---|
/// | none | The page |
/// | `?format=json`, or `Accept: application/json` | The same figures as JSON |
/// | `?format=flamegraph`, `?format=pprof` | With the feature `profiling`, the live heap |
/// | `?format=peak-flamegraph`, `?format=peak-pprof` | The same at its peak |
///
/// A thread named `grove-page` takes the samples and draws the replies, until the last clone is dropped.
#[derive(Clone)]
pub struct MemoryPage(Worker);

impl MemoryPage {
    /// Makes the page, and starts to take samples.
    pub fn new() -> MemoryPage {
        MemoryPage(Worker::start())
    }
}

impl Default for MemoryPage {
    fn default() -> MemoryPage {
        MemoryPage::new()
    }
}

impl fmt::Debug for MemoryPage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryPage").finish_non_exhaustive()
    }
}

#[derive(Clone, Copy)]
enum Format {
    Html,
    Json,
    Flamegraph(Moment),
    Pprof(Moment),
}

#[derive(Clone, Copy)]
enum Moment {
    Now,
    Peak,
}

impl Format {
    fn of<B>(request: &Request<B>) -> Option<Format> {
        let mut pairs = request.uri().query().unwrap_or_default().split('&');
        let accepted = request.headers().get(header::ACCEPT).map(HeaderValue::as_bytes).unwrap_or_default();
        Some(match pairs.find_map(|pair| pair.strip_prefix("format=")) {
            None if accepted.starts_with(b"application/json") => Format::Json,
            None | Some("html") => Format::Html,
            Some("json") => Format::Json,
            Some("flamegraph") => Format::Flamegraph(Moment::Now),
            Some("pprof") => Format::Pprof(Moment::Now),
            Some("peak-flamegraph") => Format::Flamegraph(Moment::Peak),
            Some("peak-pprof") => Format::Pprof(Moment::Peak),
            Some(_) => return None,
        })
    }

    fn draw(self, history: &mut History) -> Reply {
        match self {
            Format::Html | Format::Json => {
                let (now, report) = (history.sample(), report());
                let outline = Outline::new(&report.arenas);
                match self {
                    Format::Html => {
                        reply("text/html; charset=utf-8", html::page(now, history, &outline, report.arenas.len()))
                    }
                    _ => reply("application/json", json::figures(now, history, &outline)),
                }
            }
            Format::Flamegraph(moment) => profile(moment, true),
            Format::Pprof(moment) => profile(moment, false),
        }
    }
}

#[cfg(feature = "profiling")]
fn profile(moment: Moment, is_drawn: bool) -> Reply {
    use crate::inspect::profile;

    let (profile, mut bytes) =
        (if let Moment::Now = moment { profile::snapshot() } else { profile::peak() }, Vec::new());
    match if is_drawn { profile.write_flamegraph(&mut bytes) } else { profile.write_pprof(&mut bytes) } {
        Ok(()) if is_drawn => with(reply("image/svg+xml", bytes), header::CONTENT_SECURITY_POLICY, OWN_SCRIPT),
        Ok(()) => with(
            reply("application/octet-stream", bytes),
            header::CONTENT_DISPOSITION,
            "attachment; filename=heap.pb.gz",
        ),
        Err(error) => {
            refusal(StatusCode::INTERNAL_SERVER_ERROR, format!("the profile could not be written: {error}\n"))
        }
    }
}

#[cfg(not(feature = "profiling"))]
fn profile(_: Moment, _: bool) -> Reply {
    refusal(StatusCode::NOT_FOUND, "profiles need grove-alloc's feature `profiling`\n")
}

fn with(mut reply: Reply, name: header::HeaderName, value: &'static str) -> Reply {
    reply.headers_mut().insert(name, HeaderValue::from_static(value));
    reply
}

fn reply(content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, NO_SCRIPTS),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    headers.into_iter().fold(Response::new(Full::new(body.into())), |reply, (name, value)| with(reply, name, value))
}

fn refusal(status: StatusCode, text: impl Into<Bytes>) -> Reply {
    let mut reply = reply("text/plain; charset=utf-8", text);
    *reply.status_mut() = status;
    reply
}

impl<B> Service<Request<B>> for MemoryPage {
    type Response = Response<Full<Bytes>>;
    type Error = Infallible;
    type Future = PageFuture;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> PageFuture {
        const FORMATS: &str = "the format must be html, json, flamegraph, pprof, peak-flamegraph or peak-pprof\n";
        let answer = match (request.method(), Format::of(&request)) {
            (&Method::GET | &Method::HEAD, Some(format)) => self.0.ask(format),
            (&Method::GET | &Method::HEAD, None) => Answer::ready(refusal(StatusCode::BAD_REQUEST, FORMATS)),
            _ => Answer::ready(with(
                refusal(StatusCode::METHOD_NOT_ALLOWED, "this page can only be read\n"),
                header::ALLOW,
                "GET, HEAD",
            )),
        };
        PageFuture { answer, has_body: request.method() != Method::HEAD }
    }
}

/// The reply of a [`MemoryPage`].
#[must_use = "futures do nothing unless they are polled"]
pub struct PageFuture {
    answer: Answer,
    has_body: bool,
}

impl Future for PageFuture {
    type Output = Result<Response<Full<Bytes>>, Infallible>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.answer.poll(context).map(|mut reply| {
            if !self.has_body {
                let len = std::mem::take(reply.body_mut()).size_hint().lower();
                reply.headers_mut().insert(header::CONTENT_LENGTH, len.into());
            }
            Ok(reply)
        })
    }
}

impl fmt::Debug for PageFuture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PageFuture").finish_non_exhaustive()
    }
}
