//! The request's body, as the inner service reads it.

use core::fmt;
use core::pin::Pin;
use core::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, Bytes};
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::BoxError;
use crate::arena::Arena;

/// The most that is copied at once, so that a handler which streams needs little budget however
/// much the server has read ahead.
const LARGEST_FRAME: usize = 64 << 10;

pin_project! {
    /// A request's body under a [`BudgetLayer`](super::BudgetLayer).
    ///
    /// Its data is copied into the request's arena, because the server read it into the connection's
    /// buffers, where a handler could keep it uncounted. Once a limit has been passed, it fails with
    /// [`LimitExceeded`](crate::LimitExceeded).
    pub struct RequestBody<B: Body> {
        #[pin]
        inner: B,
        // What is left of a long frame.
        rest: Option<B::Data>,
        arena: Arena,
    }
}

impl<B: Body> RequestBody<B> {
    pub(super) fn new(inner: B, arena: Arena) -> RequestBody<B> {
        RequestBody { inner, rest: None, arena }
    }
}

impl<B: Body<Error: Into<BoxError>>> Body for RequestBody<B> {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.project();
        this.arena.check_limit()?;
        let frame = this.arena.ensure_current(|| {
            let frame = match this.rest.take() {
                Some(rest) => Some(Ok(Frame::data(rest))),
                None => ready!(this.inner.poll_frame(context)),
            };
            let copy = |mut data: B::Data| {
                let len = data.remaining().min(LARGEST_FRAME);
                let mut copy = Vec::with_capacity(len);
                copy.put((&mut data).take(len));
                *this.rest = data.has_remaining().then_some(data);
                Bytes::from(copy)
            };
            Poll::Ready(frame.map(|frame| Ok(frame.map_err(Into::into)?.map_data(copy))))
        });
        this.arena.check_limit()?;
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_none() && self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let (mut hint, rest) = (self.inner.size_hint(), self.rest.as_ref().map_or(0, Buf::remaining) as u64);
        if let Some(upper) = hint.upper() {
            hint.set_upper(upper.saturating_add(rest));
        }
        hint.set_lower(hint.lower().saturating_add(rest));
        hint
    }
}

impl<B: Body> fmt::Debug for RequestBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestBody").finish_non_exhaustive()
    }
}
