//! A memory budget for each request to an axum, hyper or tonic server, and a page that shows who holds what.
//!
//! [Running a service](crate::guide::service) is the guide.

mod guarded;
mod layer;
mod page;
pub(crate) mod refusal;
mod request;
mod response;

use bytes::Buf;
use bytes::buf::Reader;

pub use layer::{Budget, BudgetLayer};
pub use page::{MemoryPage, PageFuture};
pub use request::RequestBody;
pub use response::{ResponseBody, ResponseFuture};

use crate::arena::{Arena, Checked};

type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// The name of every request's arena.
const ARENA_NAME: &str = "request";

/// Gives a reader of `body` that fails once the current arena has passed a limit, and so stops a
/// parser whose output is many times its input.
///
/// Whatever the handler makes of that error, [`BudgetLayer`] sends its own reply.
///
/// ```
/// fn parse(body: bytes::Bytes) -> serde_json::Result<serde_json::Value> {
///     serde_json::from_reader(grove_alloc::tower::checked(body))
/// }
/// # assert_eq!(parse("[7]".into()).unwrap()[0], 7);
/// ```
pub fn checked<B: Buf>(body: B) -> Checked<Reader<B>> {
    Arena::current().checked(body.reader())
}
