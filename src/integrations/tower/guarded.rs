//! Polling a request's future, and then its response's body, under one watch.

use core::pin::Pin;
use core::task::{Context, Poll};

use pin_project_lite::pin_project;

use crate::arena::{LimitExceeded, Watch};

const FINISHED: &str = "a response future was polled after it had finished";

pin_project! {
    /// A value that is polled and dropped in an arena.
    pub(super) struct Guarded<T> {
        // Both are `None` after `finish`, and only then.
        #[pin]
        inner: Option<T>,
        watch: Option<Watch>,
    }

    impl<T> PinnedDrop for Guarded<T> {
        fn drop(this: Pin<&mut Self>) {
            if this.watch.is_some() {
                this.finish();
            }
        }
    }
}

impl<T> Guarded<T> {
    pub fn new(inner: T, watch: Watch) -> Guarded<T> {
        Guarded { inner: Some(inner), watch: Some(watch) }
    }

    pub fn get(&self) -> &T {
        self.inner.as_ref().expect(FINISHED)
    }

    /// Polls between two checks. While it is pending, a mark on the arena wakes the task.
    pub fn poll<R>(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        poll: impl FnOnce(Pin<&mut T>, &mut Context<'_>) -> Poll<R>,
    ) -> Poll<Result<R, LimitExceeded>> {
        let this = self.project();
        let (inner, watch) = this.inner.as_pin_mut().zip(this.watch.as_mut()).expect(FINISHED);
        watch.check_at_end()?;
        let _entered = watch.arena().enter();
        match poll(inner, context) {
            Poll::Ready(output) => Poll::Ready(watch.check_at_end().map(|()| output)),
            Poll::Pending => {
                watch.check(context)?;
                Poll::Pending
            }
        }
    }

    /// Drops the value, and hands on the watch.
    pub fn finish(self: Pin<&mut Self>) -> Watch {
        let mut this = self.project();
        let watch = this.watch.take().expect(FINISHED);
        watch.arena().scope(|| this.inner.set(None));
        watch
    }
}
