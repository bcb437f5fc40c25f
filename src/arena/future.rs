//! Running a future in an arena, on any executor.

use core::pin::Pin;
use core::task::{Context, Poll};

use super::{Arena, LimitExceeded, Watch, watcher};

/// Runs futures in arenas.
///
/// The arena is current during each poll, and while the future is dropped, on whichever thread
/// that happens. Between polls it is not. A task that the future spawns starts in the root: give
/// it `.in_arena(Arena::current())` to keep it in its parent's arena.
pub trait FutureExt: Future + Sized {
    /// Makes `arena` own what this future allocates.
    fn in_arena(self, arena: Arena) -> InArena<Self> {
        InArena { future: Some(self), arena }
    }

    /// Like [`in_arena`](Self::in_arena), but fails once [`Arena::check_limit`] does.
    ///
    /// The future is dropped at the end of the poll in which the limit is passed, and so is its
    /// output if it finished in that poll. Nothing stops it in the middle of a poll, so a long
    /// stretch without an `.await` should call `check_limit` itself.
    ///
    /// Until it ends, the arena may be shed for a [shared limit](Arena::set_shared_limit). If that happens
    /// while it waits, it is woken and dropped.
    ///
    /// ```
    /// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
    /// # fn main() {
    /// use grove_alloc::{Arena, FutureExt};
    /// use std::task::{Context, Poll, Waker};
    ///
    /// let query = Arena::builder("query").limit(1 << 20).build().unwrap();
    /// let work = std::pin::pin!(async { vec![1u8; 2 << 20] }.within_limit(query));
    /// let result = work.poll(&mut Context::from_waker(Waker::noop()));
    /// assert!(matches!(result, Poll::Ready(Err(error)) if error.arena == "query"));
    /// # }
    /// ```
    fn within_limit(self, arena: Arena) -> WithinLimit<Self> {
        WithinLimit { watch: Some(Watch::new(arena.clone())), inner: self.in_arena(arena) }
    }
}

impl<F: Future> FutureExt for F {}

/// A future that runs in an arena; see [`FutureExt::in_arena`].
#[derive(Debug)]
#[must_use = "futures do nothing unless they are polled"]
pub struct InArena<F> {
    /// Pinned whenever this is. `None` once it has been dropped.
    future: Option<F>,
    arena: Arena,
}

impl<F> InArena<F> {
    /// The arena that the future runs in.
    pub fn arena(&self) -> &Arena {
        &self.arena
    }

    #[inline]
    fn project(self: Pin<&mut Self>) -> (Pin<&mut Option<F>>, &Arena) {
        // SAFETY: `future` is never moved out, not even by `drop`, and `Unpin` is not implemented by hand.
        unsafe {
            let this = self.get_unchecked_mut();
            (Pin::new_unchecked(&mut this.future), &this.arena)
        }
    }
}

impl<F: Future> Future for InArena<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        let (mut slot, arena) = self.project();
        let _entered = arena.enter();
        let poll = slot.as_mut().as_pin_mut().expect("a future was polled after it had finished").poll(context);
        if poll.is_ready() {
            slot.set(None);
        }
        poll
    }
}

impl<F> Drop for InArena<F> {
    #[inline]
    fn drop(&mut self) {
        if self.future.is_some() {
            let _entered = self.arena.enter();
            self.future = None;
        }
    }
}

/// A future that fails when its arena passes a limit; see [`FutureExt::within_limit`].
#[derive(Debug)]
#[must_use = "futures do nothing unless they are polled"]
pub struct WithinLimit<F> {
    inner: InArena<F>,
    /// `None` once the future has ended. It goes after the future, whose memory counts as shed till then.
    watch: Option<Watch>,
}

impl<F> WithinLimit<F> {
    /// The arena that the future runs in.
    pub fn arena(&self) -> &Arena {
        &self.inner.arena
    }
}

impl<F: Future> Future for WithinLimit<F> {
    type Output = Result<F::Output, LimitExceeded>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        // SAFETY: `inner` is never moved out, and this type has no `Drop` or `Unpin` of its own.
        let (mut inner, watch) = unsafe {
            let this = self.get_unchecked_mut();
            (Pin::new_unchecked(&mut this.inner), &mut this.watch)
        };
        let polled = inner.arena.check_limit().map(|()| inner.as_mut().poll(context));
        let (mut slot, arena) = inner.project();
        let checked = match (&polled, &mut *watch) {
            (Ok(Poll::Pending), Some(watch)) => watch.check(context),
            _ => arena.check_limit(),
        };
        let outcome = match (polled, checked) {
            (Ok(Poll::Pending), Ok(())) => return Poll::Pending,
            (Ok(Poll::Ready(output)), Ok(())) => Ok(output),
            (Err(error), _) => arena.scope(|| {
                slot.set(None);
                Err(error)
            }),
            (Ok(poll), Err(error)) => arena.scope(|| {
                drop(poll);
                slot.set(None);
                Err(error)
            }),
        };
        *watch = None;
        watcher::answer_if_unwatched();
        Poll::Ready(outcome)
    }
}
