//! What each thread keeps: its current arena, its caches and its shard.
//!
//! None of it needs setting up or has a destructor, so a thread may allocate at any time. After its
//! exit hook has run it simply has no root cache, and goes to the heaps for each block.

mod frames;
mod meter;
mod outbox;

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
use crate::engine::cache::{Bin, BinTable, Cache, CacheOwner, Role};
use crate::engine::heap::ShardId;
use crate::engine::tree::{Binding, Node, Parts};
use crate::engine::{hooks, purge};

/// How many outer frames are searched for a cache of the same arena.
const SHARING_DEPTH: usize = 8;
/// After this many slow paths in a row from other shards, an arena's primary cache follows its user.
const MOST_STRANGE_VISITS: u8 = 32;

pub(crate) struct Thread {
    /// The cache of the current arena. It is `empty` if there is none, and while the meter is on,
    /// so that every call leaves the fast path to be counted.
    fast: Cell<Ptr<Cache>>,
    /// The same in every thread. Here it costs an instruction less to reach than in a static.
    table: BinTable,
    /// What `fast` would be but for the meter.
    metered: Cell<Ptr<Cache>>,
    /// [`Cache::none`], or the shard's copy of it.
    empty: Cell<Ptr<Cache>>,
    root_cache: Cell<Option<Ptr<Cache>>>,
    outboxes: outbox::Outboxes,
    frames: Frames,
    shard: Cell<Option<ShardId>>,
    started: Cell<Option<Ptr<Thread>>>,
    exited: Cell<bool>,
    unlimited: Cell<bool>,
    pub meter: Meter,
}

local! {
    static THREAD: Thread = Thread {
        fast: Cell::new(Cache::none()),
        table: BinTable::new(),
        metered: Cell::new(Cache::none()),
        empty: Cell::new(Cache::none()),
        root_cache: Cell::new(None),
        outboxes: outbox::Outboxes::new(),
        frames: Frames::new(),
        shard: Cell::new(None),
        started: Cell::new(None),
        exited: Cell::new(false),
        unlimited: Cell::new(false),
        meter: Meter::new(),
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
    with(Thread::fast)
}

/// This thread, once it has a shard. Unlike taking its address, reading this costs the fast paths nothing.
#[inline(always)]
pub(crate) fn started() -> Option<Ptr<Thread>> {
    with(|thread| thread.started.get())
}

/// The bin of `cache` for blocks whose last byte is at offset `last`, which is below `TABLED_MAX`.
#[inline(always)]
pub(crate) fn bin(cache: &Cache, last: usize) -> &Bin {
    with(|thread| thread.bin(cache, last))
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
    unlimited_in(Node::root(), f)
}

/// Runs a tool of Grove's, such as a report or a profile. What it allocates counts to no arena's figures or
/// limits, and may be resized and freed anywhere. `f` should call none of the program's code.
pub(crate) fn for_tools<R>(f: impl FnOnce() -> R) -> R {
    unlimited_in(Node::tools(), f)
}

/// `node` never dies.
fn unlimited_in<R>(node: Ptr<Node>, f: impl FnOnce() -> R) -> R {
    struct Leave(Option<Mark>);

    impl Drop for Leave {
        fn drop(&mut self) {
            self.0.into_iter().for_each(|mark| with(|thread| thread.leave(mark)));
        }
    }

    let _leave = Leave(with(|thread| (thread.current() != node).then(|| thread.enter(node))));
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
    #[inline(always)]
    pub fn fast(&self) -> Ptr<Cache> {
        self.fast.get()
    }

    #[inline(always)]
    pub fn bin<'a>(&self, cache: &'a Cache, last: usize) -> &'a Bin {
        self.table.bin(cache, last)
    }

    pub fn is_unlimited(&self) -> bool {
        self.unlimited.get()
    }

    pub fn reading(&self) -> Option<Reading> {
        self.meter.reading()
    }

    /// Sets the meter, or turns it off, and gives what it read.
    pub fn set_reading(&self, reading: Option<Reading>) -> Option<Reading> {
        let old = self.meter.reading();
        // Frees into them would not be counted.
        self.outboxes.close();
        self.meter.set(reading);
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
        // SAFETY: only this thread reads it, and the record lasts as long as that.
        self.started.set(Some(unsafe { Ptr::at(Addr::of(self)) }));
        // This may call `calloc`, and if that is Grove's, the thread has a cache afterwards.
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
        self.outboxes.close();
        if let Some(cache) = self.root_cache.take() {
            self.refresh();
            cache.flush_local();
            // SAFETY: nothing of this thread leads to the cache any more.
            unsafe { Parts::of(cache.home).retire(cache) };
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

    #[inline(always)]
    pub fn opened_root_cache(&self) -> Option<Ptr<Cache>> {
        self.root_cache.get()
    }

    #[cold]
    fn open_root_cache(&self) -> Option<Ptr<Cache>> {
        if !self.exited.get()
            && let shard = self.shard()
            && self.root_cache.get().is_none()
        {
            let id = ThreadId::current();
            id.inspect(|&id| Parts::of(shard).sweep(shard, id));
            let mut shard = shard.lock();
            let cache = shard.open_cache(Node::root().account(), Role::Thread);
            self.empty.set(shard.empty_cache().unwrap_or(Cache::none()));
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
        let attach =
            |binding: &Binding| unsafe { binding.attach_cache(shard, owner, || self.cache_in_frames(binding.node())) };
        let cache = self.frames.with_top(|binding| binding.cache().or_else(|| attach(binding)));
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
        let mut cache = cache.unwrap_or(self.empty.get());
        if self.meter.is_on() {
            self.metered.set(cache);
            cache = self.empty.get();
        }
        self.fast.set(cache);
        hooks::on_fast_cache(cache);
    }

    /// The cache for calls that count themselves, if the meter is on.
    #[inline(always)]
    pub fn metered_cache(&self) -> Option<Ptr<Cache>> {
        self.meter.is_on().then(|| self.metered.get())
    }

    /// Like [`Self::current_cache`], for an allocation that has missed the fast path. No other cache of this
    /// thread is in use by its callers.
    #[inline]
    pub fn cache_for_refill(&self) -> Option<Ptr<Cache>> {
        let cache = self.current_cache()?;
        let visits = if cache.home == self.shard() { 0 } else { cache.strange_visits.get() + 1 };
        cache.strange_visits.set(visits % MOST_STRANGE_VISITS);
        if visits < MOST_STRANGE_VISITS {
            return Some(cache);
        }
        // SAFETY: it is the top binding, and the fast paths leave the old cache next.
        self.frames.with_top(|binding| unsafe { binding.move_primary(self.shard()) });
        self.refresh();
        self.current_cache()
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
        let Some(_binding) = self.frames.pop() else { return false };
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
