//! Services, bodies and tasks that a test drives by hand.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use bytes::Bytes;
use grove_alloc::tower::{BudgetLayer, RequestBody, ResponseFuture};
use http::{Request, Response};
use http_body::{Body, Frame};
use tower_layer::Layer;
use tower_service::Service;

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A body that a closure makes.
pub struct Frames<F>(pub F);

impl<F: FnMut() -> Poll<Option<Frame<Bytes>>> + Unpin> Body for Frames<F> {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        (self.0)().map(|frame| frame.map(Ok))
    }
}

struct Handler<H>(Option<H>);

impl<H: FnOnce(R) -> F, F: Future<Output = Result<T, E>>, R, T, E> Service<R> for Handler<H> {
    type Response = T;
    type Error = E;
    type Future = F;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), E>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: R) -> F {
        self.0.take().unwrap()(request)
    }
}

/// Calls `handler` behind `layer`.
pub fn call<In: Body, Out, F: Future<Output = Result<Response<Out>, BoxError>>>(
    layer: &BudgetLayer,
    request: Request<In>,
    handler: impl FnOnce(Request<RequestBody<In>>) -> F,
) -> ResponseFuture<F> {
    layer.layer(Handler(Some(handler))).call(request)
}

pub fn empty() -> Request<String> {
    Request::default()
}

pub fn ok<B>(body: B) -> Result<Response<B>, BoxError> {
    Ok(Response::new(body))
}

pub async fn next<B: Body + Unpin>(body: &mut B) -> Option<Result<Frame<B::Data>, B::Error>> {
    poll_fn(|context| Pin::new(&mut *body).poll_frame(context)).await
}

pub fn text(mut body: impl Body<Data = Bytes, Error = BoxError> + Unpin) -> String {
    let frames = std::iter::from_fn(|| now(next(&mut body)));
    String::from_utf8(frames.flat_map(|frame| frame.unwrap().into_data().unwrap()).collect()).unwrap()
}

/// The output of a future that does not wait.
pub fn now<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => panic!("the future is waiting"),
    }
}

struct Bell(mpsc::Sender<()>);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        _ = self.0.send(());
    }
}

/// The output of a future that waits until `event` wakes it.
pub fn woken_by<F: Future, T>(future: F, event: impl FnOnce() -> T) -> F::Output {
    let (mut future, (bell, rung)) = (pin!(future), mpsc::channel());
    assert!(future.as_mut().poll(&mut Context::from_waker(&Arc::new(Bell(bell)).into())).is_pending());
    let _held = event();
    rung.recv_timeout(Duration::from_secs(60)).expect("the task is woken");
    now(future)
}
