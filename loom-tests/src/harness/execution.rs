//! The state of one execution: its statics, its mappings and its threads.
//!
//! Loom runs all the threads of a model on the test's own thread, so this state is local to that
//! one, and models run side by side.

use core::any::Any;
use core::cell::{Cell, RefCell};
use core::mem::ManuallyDrop;
use std::collections::BTreeMap;

use crate::base::raw::Addr;

/// A thread as the allocator knows it. The model's own is number 0.
pub(crate) type ThreadId = usize;

#[derive(Default)]
struct Execution {
    /// By the address of the declaration and, for a thread-local, the thread.
    instances: BTreeMap<(Addr, Option<ThreadId>), Addr>,
    kept: Vec<Box<dyn Any>>,
    exit_hooks: BTreeMap<ThreadId, fn()>,
    last_thread: ThreadId,
}

thread_local! {
    static EXECUTION: RefCell<Execution> = RefCell::default();
    static RUNNING: Cell<ThreadId> = const { Cell::new(0) };
    /// Counts from 1, and is 0 outside a model.
    pub(super) static NUMBER: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn reset() {
    EXECUTION.take();
}

pub(crate) fn describe() -> String {
    format!("{}, execution {}", std::thread::current().name().unwrap_or("model"), NUMBER.get())
}

/// Drops `value` when the execution ends.
pub(crate) fn keep(value: impl Any) {
    EXECUTION.with_borrow_mut(|execution| execution.kept.push(Box::new(value)));
}

/// This execution's copy of the static that holds `initial`.
pub(crate) fn instance<T: 'static>(initial: &fn() -> T, owner: Option<ThreadId>) -> *const T {
    let key = (Addr::of(initial), owner);
    let known = EXECUTION.with_borrow(|execution| execution.instances.get(&key).copied());
    let addr = known.unwrap_or_else(|| {
        let value = std::rc::Rc::new(ManuallyDrop::new(initial()));
        let addr = Addr::of(std::rc::Rc::as_ptr(&value));
        keep(value);
        EXECUTION.with_borrow_mut(|execution| execution.instances.insert(key, addr));
        addr
    });
    addr.ptr()
}

pub(super) fn new_thread() -> ThreadId {
    EXECUTION.with_borrow_mut(|execution| {
        execution.last_thread += 1;
        execution.last_thread
    })
}

pub(crate) fn running() -> ThreadId {
    RUNNING.get()
}

pub(super) fn run_as<R>(thread: ThreadId, f: impl FnOnce() -> R) -> R {
    let outer = RUNNING.replace(thread);
    let result = f();
    RUNNING.set(outer);
    result
}

/// Makes a call in which loom may let other threads run.
pub(super) fn switching<R>(f: impl FnOnce() -> R) -> R {
    run_as(running(), f)
}

pub(crate) fn set_exit_hook(hook: fn()) {
    EXECUTION.with_borrow_mut(|execution| execution.exit_hooks.insert(running(), hook));
}

pub(super) fn run_exit_hook() {
    EXECUTION.with_borrow_mut(|execution| execution.exit_hooks.remove(&running())).inspect(|hook| hook());
}

pub(super) fn exit_all_threads() {
    let last = EXECUTION.with_borrow(|execution| execution.last_thread);
    (0..=last).rev().for_each(|thread| run_as(thread, run_exit_hook));
}
