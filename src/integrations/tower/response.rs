//! The response, and its body.

use core::fmt;
use core::pin::Pin;
use core::task::{Context, Poll, ready};

use bytes::Bytes;
use http::Response;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::BoxError;
use super::guarded::Guarded;
use super::refusal::{self, Replies};
use crate::arena::{LimitExceeded, Watch};

/// A server drops a body once it has the last frame, and the arena would merge with that still unsent.
const LONGEST_FRAME: usize = 256 << 10;

pin_project! {
    #[project = WorkProjection]
    enum Work<T> {
        Running { #[pin] guarded: Guarded<T> },
        Stopped { error: LimitExceeded },
    }
}

pin_project! {
    /// The future of a [`Budget`](super::Budget).
    #[must_use = "futures do nothing unless they are polled"]
    pub struct ResponseFuture<F> {
        #[pin]
        work: Work<F>,
        replies: Replies,
    }
}

impl<F> ResponseFuture<F> {
    pub(super) fn running(future: F, watch: Watch, replies: Replies) -> ResponseFuture<F> {
        ResponseFuture { work: Work::Running { guarded: Guarded::new(future, watch) }, replies }
    }

    pub(super) fn refused(error: LimitExceeded, replies: Replies) -> ResponseFuture<F> {
        ResponseFuture { work: Work::Stopped { error }, replies }
    }
}

impl<F: Future<Output = Result<Response<B>, E>>, B, E> Future for ResponseFuture<F> {
    type Output = Result<Response<ResponseBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let refuse = |error: &_| Ok(this.replies.refuse(error).map(|reply| ResponseBody { work: None, reply }));
        Poll::Ready(match this.work.project() {
            WorkProjection::Stopped { error } => refuse(error),
            WorkProjection::Running { mut guarded } => {
                let outcome = ready!(guarded.as_mut().poll(context, F::poll));
                let watch = guarded.finish();
                match outcome {
                    Ok(response) => Ok(response?.map(|body| ResponseBody::running(body, watch))),
                    Err(error) => refuse(&error),
                }
            }
        })
    }
}

impl<F> fmt::Debug for ResponseFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}

pin_project! {
    /// A response's body under a [`BudgetLayer`](super::BudgetLayer).
    ///
    /// It keeps the request's arena alive. Once a limit has been passed, it drops the inner body and
    /// fails with [`LimitExceeded`].
    pub struct ResponseBody<B> {
        // With none, the body is what is left of `reply`. With some, that is the rest of a long frame.
        #[pin]
        work: Option<Work<B>>,
        reply: Bytes,
    }
}

impl<B> ResponseBody<B> {
    fn running(body: B, watch: Watch) -> ResponseBody<B> {
        ResponseBody { work: Some(Work::Running { guarded: Guarded::new(body, watch) }), reply: Bytes::new() }
    }
}

/// An empty body, which outer layers use for replies of their own.
impl<B> Default for ResponseBody<B> {
    fn default() -> ResponseBody<B> {
        ResponseBody { work: None, reply: Bytes::new() }
    }
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.project();
        let Some(mut work) = this.work.as_pin_mut() else {
            return Poll::Ready((!this.reply.is_empty()).then(|| Ok(Frame::data(core::mem::take(this.reply)))));
        };
        Poll::Ready(match work.as_mut().project() {
            WorkProjection::Stopped { error } => Some(Err(error.clone().into())),
            WorkProjection::Running { guarded } => {
                match ready!(guarded.poll(context, |body, context| poll_piece(body, this.reply, context))) {
                    Ok(frame) => frame.map(|frame| frame.map_err(Into::into)),
                    Err(error) => {
                        *this.reply = Bytes::new();
                        refusal::record(&error);
                        work.set(Work::Stopped { error: error.clone() });
                        Some(Err(error.into()))
                    }
                }
            }
        })
    }

    fn is_end_stream(&self) -> bool {
        match &self.work {
            None => self.reply.is_empty(),
            Some(Work::Running { guarded }) => self.reply.is_empty() && guarded.get().is_end_stream(),
            Some(Work::Stopped { .. }) => false,
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.work {
            None => SizeHint::with_exact(self.reply.len() as u64),
            Some(Work::Running { guarded }) => {
                let (inner, rest, mut hint) = (guarded.get().size_hint(), self.reply.len() as u64, SizeHint::new());
                hint.set_lower(inner.lower().saturating_add(rest));
                inner.upper().into_iter().for_each(|upper| hint.set_upper(upper.saturating_add(rest)));
                hint
            }
            Some(Work::Stopped { .. }) => SizeHint::new(),
        }
    }
}

/// The next frame of `body`, or the next piece of a long one, whose `rest` is kept.
fn poll_piece<B: Body<Data = Bytes>>(
    body: Pin<&mut B>,
    rest: &mut Bytes,
    context: &mut Context<'_>,
) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
    if rest.is_empty() {
        match ready!(body.poll_frame(context)) {
            Some(Ok(mut frame)) if frame.data_ref().is_some_and(|data| data.len() > LONGEST_FRAME) => {
                *rest = frame.data_mut().map(core::mem::take).unwrap_or_default();
            }
            other => return Poll::Ready(other),
        }
    }
    Poll::Ready(Some(Ok(Frame::data(rest.split_to(rest.len().min(LONGEST_FRAME))))))
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}
