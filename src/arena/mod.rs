//! Arenas, as programs see them.

#[cfg(feature = "allocator-api2")]
mod allocator;
mod builder;
mod checked;
mod errors;
mod future;
mod limits;
mod process;
mod watch;
pub(crate) mod watcher;

use core::fmt;
use core::hash::{Hash, Hasher};
use core::marker::PhantomData;

pub use builder::ArenaBuilder;
pub use checked::Checked;
pub use errors::{ArenaBusy, InvalidSetting, LimitExceeded};
pub use future::{FutureExt, InArena, WithinLimit};
pub use process::{ProcessStats, on_pressure, pressure, process_stats};
pub(crate) use watch::Watch;

use crate::engine::heap::Site;
use crate::engine::thread::{self, Mark};
use crate::engine::tree::{Handle, Settings, Stats, Tree};

/// A named owner of memory.
///
/// A block belongs to the arena that was current on its thread when it was allocated, and its frees
/// and reallocations go to that arena from any thread. This is a counted handle. When the last one
/// goes and no thread is inside, the arena *merges*: its live blocks pass to its parent.
///
/// ```
/// use grove_alloc::{Arena, Grove};
///
/// #[global_allocator]
/// static ALLOC: Grove = Grove;
///
/// # fn main() {
/// let parse = Arena::new("parse");
/// let tokens = parse.scope(|| vec![0u8; 1024]);
/// assert_eq!(parse.stats().live_bytes, 1024);
/// drop(parse); // `tokens` stays valid, and now counts to the root
/// assert_eq!(tokens.len(), 1024);
/// # }
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Arena(pub(crate) Handle);

impl Arena {
    /// Makes a child of the root.
    #[track_caller]
    pub fn new(name: &str) -> Arena {
        Arena::root().child(name)
    }

    /// Makes a child of this arena. It keeps its parent alive, and inherits its page size.
    #[track_caller]
    pub fn child(&self, name: &str) -> Arena {
        self.child_with(name, &Settings { site: Site::of_caller(), ..Settings::default() })
    }

    /// The arena in which every thread starts. It is named `root`, and never merges.
    #[inline]
    pub fn root() -> Arena {
        Arena(Handle::root())
    }

    /// The arena that this thread allocates in.
    #[inline]
    pub fn current() -> Arena {
        Arena(Handle::of(thread::with(|thread| thread.current())))
    }

    /// The name that the arena was given, or `<anonymous>` if that was empty.
    pub fn name(&self) -> &str {
        self.0.get().name()
    }

    /// The arena that this one counts to, and by default merges into. Only the root has none.
    pub fn parent(&self) -> Option<Arena> {
        self.0.get().parent().map(|parent| Arena(Handle::of(parent)))
    }

    /// Runs `f` with this arena current, and then restores the previous one, on a panic too.
    #[inline]
    pub fn scope<R>(&self, f: impl FnOnce() -> R) -> R {
        let _entered = self.enter();
        f()
    }

    /// Makes this arena current until the guard is dropped.
    ///
    /// The guard keeps the arena alive. Do not hold it across an `.await`: other tasks on the
    /// thread would allocate in this arena too.
    #[inline]
    pub fn enter(&self) -> Entered {
        Entered { mark: thread::with(|thread| thread.enter(self.0.node())), _not_send: PhantomData }
    }

    /// Makes this arena current, and gives the one that was.
    ///
    /// It stays current until the next swap, or until the enclosing scope or guard ends.
    pub fn swap_current(self) -> Arena {
        let previous = Arena::current();
        thread::with(|thread| thread.replace_current(self.0.node()));
        previous
    }

    /// What this arena holds, without its descendants.
    pub fn stats(&self) -> Stats {
        self.0.stats()
    }

    /// What this arena and its descendants hold.
    ///
    /// `peak_bytes` is the most that they held at one time. An arena that is 16 or more levels deep,
    /// and has never had a limit, does not track that: it gives the highest peak among them.
    pub fn total_stats(&self) -> Stats {
        self.0.total_stats()
    }

    /// Starts `peak_bytes` again from what is live now, in this arena and its descendants.
    pub fn reset_peak(&self) {
        self.0.reset_peak();
    }

    /// The largest slab that the arena takes at once; see [`ArenaBuilder::page_size`].
    pub fn page_size(&self) -> usize {
        self.0.get().account.page_size.get()
    }

    /// Frees every block of this arena and of its descendants, children first, and runs no
    /// destructors. The arenas stay usable.
    ///
    /// ```
    /// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
    /// # fn main() {
    /// let pass = grove_alloc::Arena::new("pass");
    /// let names: Vec<String> = pass.scope(|| (0..1000).map(|n| n.to_string()).collect());
    /// std::mem::forget(names);
    /// // SAFETY: `names` was all that the arena held, and it is forgotten.
    /// unsafe { pass.release() }.unwrap();
    /// assert_eq!(pass.stats().live_blocks, 0);
    /// # }
    /// ```
    ///
    /// # Errors
    /// If a thread is inside one of the arenas, or this is the root. Nothing is freed then.
    ///
    /// # Safety
    /// No block of these arenas is read, written, reallocated or freed during or after the call.
    /// That includes blocks which the code inside made without saying so: a lazy static or a
    /// thread-local that it was the first to use, the buffer of `stdout`, a channel's nodes, a
    /// panic's payload, and with the feature `malloc` whatever C allocated, such as a new thread's records.
    /// A region, pool, interner or uniquer in one of the arenas is dropped
    /// beforehand, or forgotten. A future that has waited [`within_limit`](FutureExt::within_limit), with a
    /// waker that lies in one of the arenas, is dropped beforehand.
    pub unsafe fn release(&self) -> Result<(), ArenaBusy> {
        let _releasing = crate::engine::hooks::before_release();
        let occupied = if self.0.node().is_root() {
            None
        } else {
            let tree = Tree::lock_for_release(self.0.node());
            // SAFETY: the caller's promise.
            let Err(busy) = (unsafe { tree.release(self.0.node()) }) else {
                drop(tree);
                crate::engine::purge::poll();
                return Ok(());
            };
            // If that arena has died since, the thread was inside this one's subtree all the same.
            Some(Handle::upgrade(busy).unwrap_or_else(|| self.0.clone()))
        };
        Err(thread::internal(|| ArenaBusy {
            arena: self.name().to_owned(),
            occupied: occupied.map(|arena| arena.get().name().to_owned()),
        }))
    }

    /// Like [`Self::scope`], and cheaper if this arena is current already.
    #[inline]
    pub(crate) fn ensure_current<R>(&self, f: impl FnOnce() -> R) -> R {
        if thread::with(|thread| thread.current()) == self.0.node() { f() } else { self.scope(f) }
    }
}

impl Hash for Arena {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.node().addr().hash(state);
    }
}

impl fmt::Debug for Arena {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Arena").field(&self.name()).finish()
    }
}

// A panic cannot leave an arena half changed, because nothing that changes one unwinds.
impl core::panic::UnwindSafe for Arena {}
impl core::panic::RefUnwindSafe for Arena {}

/// Keeps an arena current; see [`Arena::enter`].
///
/// Dropping it restores the arena that was current when it was made. So it also ends any guard
/// made after it, and dropping that one later does nothing.
#[derive(Debug)]
#[must_use = "the arena is current only until the guard is dropped"]
pub struct Entered {
    mark: Mark,
    _not_send: PhantomData<*const ()>,
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        thread::with(|thread| thread.leave(self.mark));
    }
}
