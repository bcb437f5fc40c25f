//! Spawning on tokio without leaving the current arena or its limits.
//!
//! The work keeps the arena alive, and [sheddable](crate::ArenaBuilder::sheddable), until it ends.

use tokio::task::JoinHandle;

use crate::arena::{Arena, FutureExt, LimitExceeded, Watch};

/// Like [`tokio::spawn`], but the task runs [`within_limit`](FutureExt::within_limit) of the
/// current arena.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// use grove_alloc::{Arena, FutureExt};
///
/// let job = Arena::builder("job").limit(1 << 20).build().unwrap();
/// let parent = async { grove_alloc::tokio::spawn(async { vec![1u8; 2 << 20] }).await.unwrap() };
/// let result = tokio::runtime::Runtime::new().unwrap().block_on(parent.in_arena(job));
/// assert_eq!(result.unwrap_err().arena, "job");
/// # }
/// ```
///
/// # Panics
/// Outside a runtime.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<Result<F::Output, LimitExceeded>>
where
    F: Future<Output: Send> + Send + 'static,
{
    tokio::spawn(future.within_limit(Arena::current()))
}

/// Like [`tokio::task::spawn_blocking`], but `f` runs in the current arena.
///
/// If a limit has been passed by its turn, `f` is dropped and not run; if by its end, its result is
/// dropped. Nothing stops it in between, so a long `f` should call [`Arena::check_limit`], or read
/// and write through [`Arena::checked`].
///
/// # Panics
/// Outside a runtime.
#[track_caller]
pub fn spawn_blocking<F, R>(f: F) -> JoinHandle<Result<R, LimitExceeded>>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let watch = Watch::new(Arena::current());
    let job = move || {
        let arena = watch.arena();
        arena.scope(|| {
            arena.check_limit()?;
            let result = f();
            watch.check_at_end().map(|()| result)
        })
    };
    tokio::task::spawn_blocking(job)
}
