//! The layer's settings, and the service that starts each request.

use core::fmt;
use core::task::{Context, Poll};
use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body::Body;
use tower_layer::Layer;
use tower_service::Service;

use super::refusal::Replies;
use super::{ARENA_NAME, RequestBody, ResponseBody, ResponseFuture};
use crate::arena::{Arena, LimitExceeded, Watch};

#[derive(Clone)]
enum Parent {
    Current,
    Fixed(Arena),
    Chosen(Arc<dyn Fn(&Parts) -> Arena + Send + Sync>),
}

/// Runs each request in a new arena, named `request`, that has a limit and can be shed.
///
/// The arena covers the inner service's `call` and future, and both bodies. It is checked around
/// each poll, and so at each frame. Once a check fails, the request's work is dropped:
///
/// | When | The client gets |
/// |---|---|
/// | It has passed its own limit | 413, even if the handler had another reply |
/// | It is shed, or an ancestor has passed a limit | 503, with `Retry-After: 1` |
/// | The response has begun | A body that ends in an error |
///
/// ```
/// use grove_alloc::{Arena, tower::BudgetLayer};
///
/// let requests = Arena::builder("requests").shared_limit(512 << 20).build().unwrap();
/// let layer = BudgetLayer::new(32 << 20).parent(&requests);
/// ```
#[derive(Clone)]
#[must_use = "a layer does nothing until it wraps a service"]
pub struct BudgetLayer {
    limit: usize,
    parent: Parent,
    leftovers_to: Option<Arena>,
    checks_content_length: bool,
    replies: Replies,
}

impl BudgetLayer {
    /// Allows each request `limit` bytes.
    ///
    /// Frames of the response count until they have been sent, and hyper queues up to about 400 KiB
    /// of them, so a route that streams needs more than that.
    pub fn new(limit: usize) -> BudgetLayer {
        let replies = Replies::default();
        BudgetLayer { limit, parent: Parent::Current, leftovers_to: None, checks_content_length: false, replies }
    }

    /// The parent of every request's arena. By default it is the arena that the service is called in,
    /// so that a layer for one route stays within that of its router.
    pub fn parent(self, parent: &Arena) -> BudgetLayer {
        BudgetLayer { parent: Parent::Fixed(parent.clone()), ..self }
    }

    /// Chooses the parent, such as a tenant's arena, from the head of each request. `choose` runs
    /// outside the budget.
    pub fn parent_by(self, choose: impl Fn(&Parts) -> Arena + Send + Sync + 'static) -> BudgetLayer {
        BudgetLayer { parent: Parent::Chosen(Arc::new(choose)), ..self }
    }

    /// Where the blocks that outlive a request go. It is the parent by default.
    ///
    /// The service panics on a request whose parent is neither `ancestor` nor a descendant of it.
    pub fn leftovers_to(self, ancestor: &Arena) -> BudgetLayer {
        BudgetLayer { leftovers_to: Some(ancestor.clone()), ..self }
    }

    /// Refuses a body whose declared length is over the limit, before reading any of it.
    ///
    /// This suits routes that hold a body whole. It is off by default, because a handler that
    /// streams can take a body of any length.
    pub fn check_content_length(self) -> BudgetLayer {
        BudgetLayer { checks_content_length: true, ..self }
    }

    /// Replaces the replies. `reply` gets the status that would have been sent, and runs outside the
    /// budget.
    ///
    /// ```
    /// use http::{Response, StatusCode};
    ///
    /// let for_grpc = grove_alloc::tower::BudgetLayer::new(32 << 20).reply_with(|status, _| {
    ///     // UNAVAILABLE, or RESOURCE_EXHAUSTED.
    ///     let code = if status == StatusCode::SERVICE_UNAVAILABLE { 14 } else { 8 };
    ///     Response::builder().header("content-type", "application/grpc").header("grpc-status", code).body("").unwrap()
    /// });
    /// ```
    pub fn reply_with<T: Into<Bytes>>(
        self,
        reply: impl Fn(StatusCode, &LimitExceeded) -> Response<T> + Send + Sync + 'static,
    ) -> BudgetLayer {
        BudgetLayer { replies: Replies::custom(move |status, error| reply(status, error).map(T::into)), ..self }
    }

    fn arena_for(&self, head: &Parts) -> Arena {
        let builder = Arena::builder(ARENA_NAME).limit(self.limit);
        let mut builder = match &self.parent {
            Parent::Current => builder.parent(&Arena::current()),
            Parent::Fixed(parent) => builder.parent(parent),
            Parent::Chosen(choose) => builder.parent(&choose(head)),
        };
        if let Some(ancestor) = &self.leftovers_to {
            builder = builder.leftovers_to(ancestor);
        }
        builder.build().unwrap_or_else(|error| panic!("BudgetLayer: {error}"))
    }
}

impl fmt::Debug for BudgetLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BudgetLayer").field("limit", &self.limit).finish_non_exhaustive()
    }
}

impl<S> Layer<S> for BudgetLayer {
    type Service = Budget<S>;

    fn layer(&self, inner: S) -> Budget<S> {
        Budget { inner, layer: Arc::new(self.clone()) }
    }
}

/// A service whose requests each have a budget; see [`BudgetLayer`].
#[derive(Clone, Debug)]
pub struct Budget<S> {
    inner: S,
    /// Shared, because servers clone a service for each request.
    layer: Arc<BudgetLayer>,
}

impl<S, In, Out> Service<Request<In>> for Budget<S>
where
    S: Service<Request<RequestBody<In>>, Response = Response<Out>>,
    In: Body,
{
    type Response = Response<ResponseBody<Out>>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let Budget { inner, layer } = self;
        let (head, body) = request.into_parts();
        let replies = layer.replies.clone();
        let arena = layer.arena_for(&head);
        let declared = layer.checks_content_length.then(|| body.size_hint().lower().try_into().unwrap_or(usize::MAX));
        // A body within the budget is let in however full a shared limit is: shedding finds who is to blame.
        if let Some(Err(error)) = declared.filter(|&len| len > layer.limit).map(|len| arena.check_room(len)) {
            return ResponseFuture::refused(error, replies);
        }
        let watch = Watch::new(arena);
        let request = Request::from_parts(head, RequestBody::new(body, watch.arena().clone()));
        let future = watch.arena().scope(|| inner.call(request));
        ResponseFuture::running(future, watch, replies)
    }
}
