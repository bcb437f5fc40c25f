//! What a client is told when its request is stopped, and how often that has happened.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use http::header::{CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderValue, Response, StatusCode};

use super::ARENA_NAME;
use crate::arena::LimitExceeded;

/// The requests of this process that have been stopped for their own budget.
pub(crate) static REFUSED: AtomicUsize = AtomicUsize::new(0);
/// Those stopped for a limit that they share with others.
pub(crate) static SHED: AtomicUsize = AtomicUsize::new(0);

/// Counts a request that has been stopped, and gives the status that says why.
pub(super) fn record(error: &LimitExceeded) -> StatusCode {
    // An ancestor's plain limit also stops requests that are not to blame.
    let (count, status) = if error.is_shared() || error.arena != ARENA_NAME {
        (&SHED, StatusCode::SERVICE_UNAVAILABLE)
    } else {
        (&REFUSED, StatusCode::PAYLOAD_TOO_LARGE)
    };
    count.fetch_add(1, Relaxed);
    status
}

type Reply = dyn Fn(StatusCode, &LimitExceeded) -> Response<Bytes> + Send + Sync;

/// The user's replies, or else plain text.
#[derive(Clone, Default)]
pub(super) struct Replies(Option<Arc<Reply>>);

impl Replies {
    pub fn custom(reply: impl Fn(StatusCode, &LimitExceeded) -> Response<Bytes> + Send + Sync + 'static) -> Replies {
        Replies(Some(Arc::new(reply)))
    }

    #[cold]
    pub fn refuse(&self, error: &LimitExceeded) -> Response<Bytes> {
        self.0.as_deref().unwrap_or(&plain_text)(record(error), error)
    }
}

fn plain_text(status: StatusCode, error: &LimitExceeded) -> Response<Bytes> {
    let mut response = Response::new(format!("{error}\n").into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    if status == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_refusal_is_counted_once_under_its_cause() {
        for name in [ARENA_NAME, ARENA_NAME, "tenant"] {
            let arena = crate::Arena::builder(name).limit(1).build().unwrap();
            Replies::default().refuse(&arena.check_room(2).unwrap_err());
        }
        assert_eq!((REFUSED.load(Relaxed), SHED.load(Relaxed)), (2, 1));
    }
}
