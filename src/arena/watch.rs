//! What a future needs to be stopped by its arena's limits.

use core::fmt;
use core::sync::atomic::Ordering::Relaxed;
use core::task::Context;

use super::{Arena, LimitExceeded, watcher};
use crate::engine::oom;
use crate::engine::tree::{Tree, Waiter};

/// Makes an arena sheddable while it exists, and has a task woken when the arena is marked.
pub(crate) struct Watch {
    /// Before the arena, which has to outlast it.
    waiter: Option<Waiter>,
    arena: Arena,
}

impl Watch {
    #[inline]
    pub fn new(arena: Arena) -> Watch {
        let node = arena.0.node();
        if !node.account.is_gauged.load(Relaxed) {
            Tree::lock().gauge(node);
        }
        node.add_watch();
        Watch { waiter: None, arena }
    }

    #[inline]
    #[allow(dead_code, reason = "only the integrations ask")]
    pub fn arena(&self) -> &Arena {
        &self.arena
    }

    /// Like [`Arena::check_limit`], where no lock of the program's is held. It may wake the arena's other tasks.
    #[inline]
    pub fn check_at_end(&self) -> Result<(), LimitExceeded> {
        watcher::answer_if_unwatched();
        self.arena.check_limit()
    }

    /// The same for a task that is about to wait.
    pub fn check(&mut self, context: &mut Context<'_>) -> Result<(), LimitExceeded> {
        let node = self.arena.0.node();
        self.waiter
            .get_or_insert_with(|| oom::retry_or_abort(Waiter::LAYOUT, || Waiter::new(node)))
            .arm(context.waker());
        watcher::note_waiter();
        self.check_at_end()
    }
}

impl Drop for Watch {
    #[inline]
    fn drop(&mut self) {
        self.arena.0.get().remove_watch();
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.arena.fmt(f)
    }
}

// A panic of a waker leaves it with none, which it notices at the next check.
impl core::panic::UnwindSafe for Watch {}
impl core::panic::RefUnwindSafe for Watch {}
