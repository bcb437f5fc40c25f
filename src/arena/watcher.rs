//! The thread that runs the program's code for an [alarm]: wakers, and the callbacks of `on_pressure`.
//!
//! It starts when a limit may shed and there is such code. Without it, the ends of polls do its work.

use core::panic::AssertUnwindSafe;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use core::time::Duration;
use std::panic::catch_unwind;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use super::process::{ProcessStats, process_stats};
use crate::base::{os, settings};
use crate::engine::purge::limit;
use crate::engine::thread;
use crate::engine::tree::alarm::{self, IS_WATCHED, MARKS, PRESSURE, STOP};
use crate::engine::tree::each_marked;

/// How often the callbacks are called while the process stays near its limit.
const REMINDER: Duration = Duration::from_secs(1);

pub(super) type Callback = Box<dyn FnMut(ProcessStats) + Send>;

static CALLBACKS: Mutex<Vec<Callback>> = Mutex::new(Vec::new());
static THREAD: Mutex<Option<JoinHandle<()>>> = Mutex::new(None);
/// Whether there has ever been a waker or a callback.
static HAS_WORK: AtomicBool = AtomicBool::new(false);
static CANNOT_START: AtomicBool = AtomicBool::new(!os::HAS_BACK_END);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn add_callback(callback: Callback) {
    lock(&CALLBACKS).push(callback);
    alarm::note_callback();
    note_waiter();
    if limit::is_near() {
        alarm::raise(PRESSURE);
    }
}

#[inline]
pub(super) fn note_waiter() {
    if !HAS_WORK.load(Relaxed) {
        HAS_WORK.store(true, Relaxed);
    }
    start_if_needed();
}

#[inline]
pub(crate) fn start_if_needed() {
    if !IS_WATCHED.load(Relaxed) && alarm::may_shed() && HAS_WORK.load(Relaxed) && is_allowed() {
        start();
    }
}

fn is_allowed() -> bool {
    settings::helper_thread() && !os::sandbox::is_on() && !CANNOT_START.load(Relaxed)
}

#[cold]
fn start() {
    // Whoever has the lock is starting or stopping it.
    let Ok(mut slot) = THREAD.try_lock() else { return };
    if is_allowed() && !IS_WATCHED.swap(true, Relaxed) {
        alarm::take(STOP);
        let spawned = thread::internal(|| std::thread::Builder::new().name("grove-watch".into()).spawn(watch).ok());
        CANNOT_START.store(spawned.is_none(), Relaxed);
        IS_WATCHED.store(spawned.is_some(), Relaxed);
        // An old one is that of the process before a `fork`.
        core::mem::forget(core::mem::replace(&mut *slot, spawned));
    }
}

/// Returns when the thread is gone, unless it is the caller. The settings already forbid another.
pub(crate) fn stop() {
    let mut slot = lock(&THREAD);
    if let Some(watcher) = slot.take_if(|_| IS_WATCHED.load(Relaxed)) {
        alarm::raise(STOP);
        // Its callbacks may call this too.
        drop(slot);
        if watcher.thread().id() != std::thread::current().id() {
            let _ = watcher.join();
        }
    }
}

fn watch() {
    let mut reminder = None;
    while !alarm::take(STOP) {
        if reminder.take_if(|due| os::now() >= *due).is_some() {
            alarm::raise(PRESSURE);
            alarm::answer_pressure(|| limit::enforce(0, || None));
        }
        if answer() {
            reminder = Some(os::now() + REMINDER);
        }
        alarm::wait(reminder.map(|due| due.saturating_sub(os::now())));
    }
    IS_WATCHED.store(false, Relaxed);
}

/// For the end of a poll.
#[inline]
pub(super) fn answer_if_unwatched() {
    if alarm::is_raised(MARKS | PRESSURE) && !IS_WATCHED.load(Relaxed) {
        thread::internal(answer);
    }
}

/// True if the process was near its limit. The panic hook reports a panic, and the others still get their turn.
#[cold]
fn answer() -> bool {
    if alarm::take(MARKS) {
        each_marked(|waker| drop(catch_unwind(AssertUnwindSafe(|| waker.wake()))));
    }
    let is_near = alarm::take(PRESSURE) && limit::is_near();
    if is_near {
        alarm::answer_pressure(call_back);
    }
    is_near
}

fn call_back() {
    // They run with no lock held, so that one may add another.
    let mut callbacks = core::mem::take(&mut *lock(&CALLBACKS));
    if !callbacks.is_empty() {
        let stats = process_stats();
        callbacks.iter_mut().for_each(|callback| drop(catch_unwind(AssertUnwindSafe(|| callback(stats)))));
        let mut added = lock(&CALLBACKS);
        callbacks.append(&mut added);
        *added = callbacks;
    }
}
