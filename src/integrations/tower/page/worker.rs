//! The thread that takes samples and draws replies, so that neither holds up the server's own threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, Waker};

use http::StatusCode;

use super::history::History;
use super::{Format, Reply, refusal};
use crate::base::{os, settings};
use crate::engine::thread;
use crate::engine::tree::alarm;

#[derive(Default)]
struct Slot {
    reply: Option<Reply>,
    waker: Option<Waker>,
}

/// A reply that is on its way.
pub(super) struct Answer(Arc<Mutex<Slot>>);

type Question = (Format, Weak<Mutex<Slot>>);

#[derive(Clone)]
pub(super) struct Worker {
    questions: Sender<Question>,
    history: Arc<Mutex<History>>,
    /// A forked child has the queue, but not the thread.
    forks: u32,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Answer {
    pub fn ready(reply: Reply) -> Answer {
        Answer(Arc::new(Mutex::new(Slot { reply: Some(reply), waker: None })))
    }

    pub fn poll(&self, context: &Context<'_>) -> Poll<Reply> {
        let mut slot = lock(&self.0);
        slot.waker = slot.reply.is_none().then(|| context.waker().clone());
        slot.reply.take().map_or(Poll::Pending, Poll::Ready)
    }
}

impl Worker {
    /// Where there can be no thread, there are samples only from requests.
    pub fn start() -> Worker {
        thread::for_tools(|| {
            let ((questions, queue), history) = (mpsc::channel(), Arc::new(Mutex::new(History::new())));
            if settings::helper_thread() && !os::sandbox::is_on() {
                let history = history.clone();
                let work = move || thread::for_tools(|| serve(&queue, &history));
                let _ = std::thread::Builder::new().name("grove-page".into()).spawn(work);
            }
            Worker { questions, history, forks: alarm::forks() }
        })
    }

    pub fn ask(&self, format: Format) -> Answer {
        thread::for_tools(|| {
            let answer = Answer(Arc::default());
            let question = (format, Arc::downgrade(&answer.0));
            if self.forks != alarm::forks() {
                respond(question, &Mutex::new(History::new()));
            } else if let Err(unsent) = self.questions.send(question) {
                respond(unsent.0, &self.history);
            }
            answer
        })
    }
}

fn serve(queue: &Receiver<Question>, history: &Mutex<History>) {
    loop {
        let pause = lock(history).sample_if_due();
        match queue.recv_timeout(pause) {
            Ok(question) => respond(question, history),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}

/// Draws nothing for a client that has gone.
fn respond((format, slot): Question, history: &Mutex<History>) {
    let Some(slot) = slot.upgrade() else { return };
    let drawn = catch_unwind(AssertUnwindSafe(|| format.draw(&mut lock(history))));
    let reply = drawn.unwrap_or_else(|_| refusal(StatusCode::INTERNAL_SERVER_ERROR, "drawing the page panicked\n"));
    let Slot { waker, .. } = std::mem::replace(&mut *lock(&slot), Slot { reply: Some(reply), waker: None });
    waker.into_iter().for_each(Waker::wake);
}
