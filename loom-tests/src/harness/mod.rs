//! Running a model.
//!
//! ```ignore
//! model(2, || {
//!     let (a, b) = (Thread::on_shard(0), Thread::on_shard(1));
//!     let arena = Arena::new("dying");
//!     let block = a.run(|| arena.scope(|| alloc(64)));
//!     race([a.task(|| drop(arena)), b.task(|| block.free())]);
//!     assert_owns_all(&Arena::root());
//! });
//! ```

mod block;
pub(crate) mod execution;
mod race;

use core::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, Once};

pub(crate) use block::{
    Block, alloc, alloc_aligned, alloc_zeroed, assert_owns, assert_owns_all, is_any_live, release, try_alloc,
};
use execution::{NUMBER, ThreadId};
pub(crate) use race::{Race, race};

use crate::Arena;
use crate::engine::heap::ShardId;
use crate::engine::tree::{Node, Tree};

const MOST_BRANCHES: usize = 10_000;
/// In words.
const STACK: usize = 64 << 10;

thread_local! {
    static GOALS: RefCell<BTreeMap<&'static str, bool>> = const { RefCell::new(BTreeMap::new()) };
}

/// Runs `body` on a fresh allocator for each way that its [`race`] can go with at most
/// `preemptions` forced switches.
///
/// After each, every thread exits. By then every arena must have merged, the root must count
/// exactly the blocks that are left, and the heap must be sound before and after they are freed.
pub(crate) fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    exit_on_panic();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = builder.max_branches.max(MOST_BRANCHES);
    builder.location = true;
    let body = Arc::new(body);
    builder.check(move || {
        NUMBER.set(NUMBER.get() + 1);
        let body = Arc::clone(&body);
        // Loom's first thread has too small a stack.
        spawn(move || execute(&*body)).join().unwrap();
    });
    println!("{} executions", NUMBER.replace(0));
    for (goal, reached) in GOALS.take() {
        assert!(reached, "in no execution {goal}");
    }
}

fn execute(body: &dyn Fn()) {
    body();
    execution::exit_all_threads();
    assert_eq!(Tree::lock().subtree(Node::root()).count(), 1, "an arena never merged");
    assert_owns_all(&Arena::root());
    block::all().into_iter().for_each(Block::free);
    assert_owns_all(&Arena::root());
    execution::reset();
}

/// Fails the model unless `reached` is true in some execution, so that a change of tuning cannot
/// quietly steer it away from the path that it is about.
pub(crate) fn sometimes(goal: &'static str, reached: bool) {
    GOALS.with_borrow_mut(|goals| *goals.entry(goal).or_default() |= reached);
}

/// Makes a panic in an execution end the process. Unwinding would run destructors on a broken heap,
/// and their abort would lose the message.
fn exit_on_panic() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if NUMBER.get() == 0 {
                return usual(panic);
            }
            let trace = std::backtrace::Backtrace::capture();
            let _ = writeln!(std::io::stderr(), "\n{}: {panic}\n{trace}", execution::describe());
            std::process::exit(101);
        }));
    });
}

fn spawn(f: impl FnOnce() + 'static) -> loom::thread::JoinHandle<()> {
    struct Unshared<F>(F);
    // SAFETY: loom's threads take turns on one thread of the OS.
    unsafe impl<F> Send for Unshared<F> {}

    let f = Unshared(f);
    loom::thread::Builder::new().stack_size(STACK).spawn(move || { f }.0()).unwrap()
}

/// A thread as the allocator knows it: a set of thread-locals, which last from one call to the next.
pub(crate) struct Thread(ThreadId);

impl Thread {
    /// A thread that has not yet met the allocator.
    pub fn new() -> Thread {
        Thread(execution::new_thread())
    }

    /// A thread that has been assigned shard 0 or 1.
    pub fn on_shard(index: usize) -> Thread {
        let wanted = ShardId::all().nth(index).expect("there is no such shard");
        let fits = |thread: &Thread| thread.run(|| crate::engine::thread::with(|thread| thread.shard())) == wanted;
        core::iter::repeat_with(Thread::new).find(fits).unwrap()
    }

    /// A thread that has been in an arena before, so that entering takes no lock that would order it.
    pub fn seasoned(shard: usize) -> Thread {
        let thread = Thread::on_shard(shard);
        thread.run(|| Arena::root().scope(|| ()));
        thread
    }

    /// A thread on shard 0 or 1 that stays inside `arena` until it exits.
    pub fn inside(arena: &Arena, shard: usize) -> Thread {
        let thread = Thread::on_shard(shard);
        thread.run(|| arena.clone().swap_current());
        thread
    }

    /// Runs `f` on this thread now, while no other runs.
    pub fn run<R>(&self, f: impl FnOnce() -> R) -> R {
        execution::run_as(self.0, f)
    }

    /// What this thread is to do in a [`race`].
    pub fn task<'a, R>(&self, f: impl FnOnce() -> R + 'a) -> Task<'a> {
        Task { thread: self.0, work: Box::new(|| drop(f())) }
    }

    /// Does what the OS does when the calling thread exits.
    pub fn exit() {
        execution::run_exit_hook();
    }
}

pub(crate) struct Task<'a> {
    thread: ThreadId,
    work: Box<dyn FnOnce() + 'a>,
}

impl Task<'_> {
    fn run(self) {
        execution::run_as(self.thread, self.work);
    }
}
