//! What each thread keeps: its current arena, its caches and its shard.
//!
//! None of it needs setting up or has a destructor, so a thread may allocate at any time. After its
//! exit hook has run it simply has no root cache, and goes to the heaps for each block.

mod frames;
mod meter;

use core::cell::Cell;

use frames::Frames;
pub(crate) use frames::Mark;
use meter::Meter;
pub use meter::Usage;
pub(crate) use meter::{Event, Reading};

use crate::base::os::{self, ThreadId};
use crate::base::raw::{Addr, Ptr};
use crate::base::settings;
use crate::base::sync::local;
use crate::engine::cache::{Bin, BinTable, Cache, CacheOwner};
use crate::engine::heap::ShardId;
use crate::engine::tree::{Binding, Node, Tree};
use crate::engine::{hooks, purge};

/// How many outer frames are searched for a cache of the same arena.
const SHARING_DEPTH: usize = 8;

pub(crate) struct Thread {
    /// The cache of the current arena. It is [`Cache::none`] if there is none, and while the meter
    /// is on, so that every call reaches a slow path to be counted.
    fast: Cell<Ptr<Cache>>,
    /// The same in every thread. Here it costs an instruction less to reach than in a static.
    table: BinTable,
    root_cache: Cell<Option<Ptr<Cache>>>,
    frames: Frames,
    shard: Cell<Option<ShardId>>,
    exited: Cell<bool>,
    unlimited: Cell<bool>,
    meter: Meter,
}

local! {
    static THREAD: Thread = Thread {
        fast: Cell::new(Cache::none()),
        table: BinTable::new(),
        root_cache: Cell::new(None),
        frames: Frames::new(),
        shard: Cell::new(None),
        exited: Cell::new(false),
        unlimited: Cell::new(false),
        meter: Meter(Cell::new(None)),
    };
}

#[inline(always)]
pub(crate) fn with<R>(f: impl FnOnce(&Thread) -> R) -> R {
    let thread = THREAD.with(core::ptr::from_ref);
    // SAFETY: it has no destructor, so it lasts as long as this thread.
    f(unsafe { &*thread })
}

/// The cache for the fast paths.
#[inline(always)]
pub(crate) fn fast() -> Ptr<Cache> {
    with(|thread| thread.fast.get())
}

/// The bin of `cache` for blocks whose last byte is at offset `last`, which is below `TABLED_MAX`.
#[inline(always)]
pub(crate) fn bin(cache: &Cache, last: usize) -> &Bin {
    with(|thread| thread.table.bin(cache, last))
}

/// Runs `f` with no limit applying to this thread.
pub(crate) fn unlimited<R>(f: impl FnOnce() -> R) -> R {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            with(|thread| thread.unlimited.set(self.0));
        }
    }

    let _restore = Restore(with(|thread| thread.unlimited.replace(true)));
    f()
}

/// Runs Grove's own code that allocates, such as for an error's text, in the root and with no limit.
pub(crate) fn internal<R>(f: impl FnOnce() -> R) -> R {
    struct Leave(Option<Mark>);

    impl Drop for Leave {
        fn drop(&mut self) {
            self.0.into_iter().for_each(|mark| with(|thread| thread.leave(mark)));
        }
    }

    let _leave = Leave(with(|thread| (!thread.current().is_root()).then(|| thread.enter(Node::root()))));
    unlimited(f)
}

/// Counts a call, if this thread is being measured.
#[inline]
pub(crate) fn record(event: Event) {
    with(|thread| {
        if thread.meter.is_on() {
            thread.meter.record(event);
        }
    });
}

impl Thread {
    pub fn is_unlimited(&self) -> bool {
        self.unlimited.get()
    }

    pub fn reading(&self) -> Option<Reading> {
        self.meter.0.get()
    }

    /// Sets the meter, or turns it off, and gives what it read.
    pub fn set_reading(&self, reading: Option<Reading>) -> Option<Reading> {
        let old = self.meter.0.replace(reading);
        self.refresh();
        old
    }

    #[inline]
    pub fn shard(&self) -> ShardId {
        self.shard.get().unwrap_or_else(|| self.start())
    }

    #[cold]
    fn start(&self) -> ShardId {
        settings::load();
        let shard = ShardId::join();
        self.shard.set(Some(shard));
        os::at_thread_exit(|| with(Thread::finish));
        shard
    }

    /// Leaves every arena and gives up all that the thread has.
    pub fn finish(&self) {
        if self.exited.replace(true) {
            return;
        }
        while self.leave_top() {}
        self.frames.free_if_empty();
        hooks::on_thread_exit();
        if let Some(cache) = self.root_cache.take() {
            self.refresh();
            // This part needs no tree lock.
            cache.flush_local();
            // SAFETY: nothing of this thread leads to the cache any more.
            unsafe { Tree::lock().retire(cache) };
            purge::poll();
        }
        self.shard.get().into_iter().for_each(ShardId::leave);
    }

    /// The current arena. It lives until this thread next leaves one.
    #[inline]
    pub fn current(&self) -> Ptr<Node> {
        self.frames.with_top(Binding::node).unwrap_or_else(Node::root)
    }

    /// The thread's cache for the root, unless it has exited or memory is short.
    #[inline]
    pub fn root_cache(&self) -> Option<Ptr<Cache>> {
        self.root_cache.get().or_else(|| self.open_root_cache())
    }

    #[cold]
    fn open_root_cache(&self) -> Option<Ptr<Cache>> {
        if !self.exited.get() {
            let (shard, id) = (self.shard(), ThreadId::current());
            id.inspect(|&id| Tree::lock().sweep(shard, id));
            let mut shard = shard.lock();
            let cache = shard.open_cache(Node::root().account());
            self.root_cache.set(cache.inspect(|cache| cache.init_for_thread(&shard, id)));
            self.refresh();
        }
        self.root_cache.get()
    }

    /// The thread's cache for the current arena, unless it can have none.
    #[inline]
    pub fn current_cache(&self) -> Option<Ptr<Cache>> {
        match self.frames.with_top(|binding| (binding.cache(), binding.node().is_root())) {
            Some((Some(cache), _)) => Some(cache),
            Some((None, false)) => self.attach_current_cache(),
            _ => self.root_cache(),
        }
    }

    #[cold]
    fn attach_current_cache(&self) -> Option<Ptr<Cache>> {
        const { assert!(size_of::<Thread>() >= 256) };
        let (shard, owner) = (self.shard(), CacheOwner::at(Addr::of(self)));
        // SAFETY: the bindings of outer frames are dropped after that of the top one.
        let cache = self
            .frames
            .with_top(|binding| unsafe { binding.attach_cache(shard, owner, || self.cache_in_frames(binding.node())) });
        self.refresh();
        cache.flatten()
    }

    /// The cache that this thread has for `node` in one of its innermost frames.
    #[inline]
    pub fn cache_in_frames(&self, node: Ptr<Node>) -> Option<Ptr<Cache>> {
        self.frames.find_map(SHARING_DEPTH, |binding| binding.cache().filter(|_| binding.node() == node))
    }

    /// Points the fast paths at the current arena.
    #[inline]
    fn refresh(&self) {
        self.point_at(self.frames.with_top(|binding| self.cache_of(binding)).unwrap_or(self.root_cache.get()));
    }

    #[inline]
    fn cache_of(&self, binding: &Binding) -> Option<Ptr<Cache>> {
        if binding.node().is_root() { self.root_cache.get() } else { binding.cache() }
    }

    #[inline]
    fn point_at(&self, cache: Option<Ptr<Cache>>) {
        self.fast.set(cache.filter(|_| !self.meter.is_on()).unwrap_or(Cache::none()));
    }

    /// Makes `node`, which the caller keeps alive, current until the mark is left.
    #[inline]
    pub fn enter(&self, node: Ptr<Node>) -> Mark {
        if self.frames.is_full() {
            self.grow_frames();
        }
        let binding = Binding::take(node);
        self.point_at(self.cache_of(&binding));
        let mark = self.frames.push(binding);
        hooks::on_switch();
        mark
    }

    #[cold]
    fn grow_frames(&self) {
        self.frames.grow(self.shard());
    }

    /// Leaves the arena entered at `mark`, and all entered since. Does nothing the second time.
    #[inline]
    pub fn leave(&self, mark: Mark) {
        if self.frames.is_top(mark) && !self.exited.get() {
            self.leave_top();
        } else {
            self.leave_slowly(mark);
        }
        hooks::on_switch();
    }

    /// False if there was no arena to leave.
    #[inline]
    fn leave_top(&self) -> bool {
        let Some(_seat) = self.frames.pop() else { return false };
        // Before the binding goes, since its cache goes with it.
        self.refresh();
        true
    }

    #[cold]
    fn leave_slowly(&self, mark: Mark) {
        while self.frames.holds(mark) {
            self.leave_top();
        }
        if self.exited.get() {
            self.frames.free_if_empty();
        }
    }

    /// Makes `node`, which the caller keeps alive, current in place of the current arena.
    pub fn replace_current(&self, node: Ptr<Node>) {
        if self.frames.is_empty() {
            self.enter(node);
        } else if node != self.current() {
            let old = self.frames.replace_top(Binding::take(node));
            self.refresh();
            drop(old);
            hooks::on_switch();
        }
    }
}
