//! The part of an execution that loom explores.
//!
//! Outside a race, cells and atomics are plain memory, so setting up and checking cost no branches.
//! Inside, each is bound by its address to a loom object when it is first used. Those are all made
//! beforehand, because loom takes the making of one for a write by the thread that made it.

use core::cell::{Cell, RefCell};
use core::ops::Range;
use core::sync::atomic::Ordering::{self, AcqRel, SeqCst};
use std::collections::BTreeMap;
use std::rc::Rc;

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU64;

use super::execution::{self, ThreadId, switching};
use super::{Task, spawn};
use crate::base::raw::Addr;

const MOST_CELLS: usize = 768;
const MOST_ATOMICS: usize = 192;

thread_local! {
    static CURRENT: RefCell<Option<Rc<Race>>> = const { RefCell::new(None) };
}

/// Runs up to three tasks at once, each on its own thread, and waits for them all.
pub(crate) fn race<const N: usize>(tasks: [Task<'_>; N]) {
    let racers: BTreeMap<_, _> = tasks.iter().map(|task| (task.thread, Racer::default())).collect();
    assert_eq!(racers.len(), N, "a thread was given two tasks");
    let race =
        Race { cells: Pool::new(MOST_CELLS), atomics: Pool::new(MOST_ATOMICS), racers, parked: RefCell::default() };
    assert!(CURRENT.replace(Some(Rc::new(race))).is_none(), "races do not nest");
    switching(|| {
        // SAFETY: every task is joined below, and a panic ends the process without unwinding.
        let mut tasks = tasks.map(|task| unsafe { core::mem::transmute::<Task<'_>, Task<'static>>(task) }).into_iter();
        let first = tasks.next();
        let others: Vec<_> = tasks.map(|task| spawn(|| task.run())).collect();
        first.into_iter().for_each(Task::run);
        others.into_iter().for_each(|other| other.join().unwrap());
    });
    CURRENT.take();
}

pub(crate) struct Race {
    cells: Pool<UnsafeCell<()>>,
    atomics: Pool<Shadow>,
    racers: BTreeMap<ThreadId, Racer>,
    parked: RefCell<Vec<(Addr, loom::thread::Thread)>>,
}

struct Pool<T> {
    objects: Vec<T>,
    used: Cell<usize>,
    bound: RefCell<BTreeMap<Addr, usize>>,
}

impl<T: Default> Pool<T> {
    fn new(len: usize) -> Self {
        Pool { objects: (0..len).map(|_| T::default()).collect(), used: Cell::new(0), bound: RefCell::default() }
    }

    fn find(&self, addr: Addr) -> Option<usize> {
        self.bound.borrow().get(&addr).copied()
    }

    fn bind(&self, addr: Addr) -> usize {
        let index = self.used.replace(self.used.get() + 1);
        assert!(index < self.objects.len(), "the race uses more than MOST_CELLS or MOST_ATOMICS");
        self.bound.borrow_mut().insert(addr, index);
        index
    }
}

/// The history of one atomic.
#[derive(Default)]
struct Shadow {
    /// The value xor `initial`, since it had to be made before that was known.
    changes: AtomicU64,
    initial: Cell<u64>,
    newest: Cell<u64>,
}

#[derive(Default)]
struct Racer {
    /// Where this thread's light fences meet the heavy ones of others.
    gate: AtomicU64,
}

impl Race {
    pub fn current() -> Option<Rc<Race>> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// A cell keeps its history when its memory is reused, as the reuse must be ordered too.
    pub fn cell(&self, addr: Addr) -> &UnsafeCell<()> {
        &self.cells.objects[self.cells.find(addr).unwrap_or_else(|| self.cells.bind(addr))]
    }

    /// Counts as a write to each cell in `range` that has been used, and to one at its start.
    pub fn overwrite(&self, range: Range<Addr>) {
        self.cell(range.start);
        self.cells.bound.borrow().range(range).for_each(|(_, &index)| self.cells.objects[index].with_mut(|_| ()));
    }

    /// The atomic at `addr`, which holds `value`. If no store put that there, a new record has been
    /// written over the old one, and it starts a new history.
    pub fn atomic(&self, addr: Addr, value: u64) -> Bound<'_> {
        let known = self.atomics.find(addr).filter(|&index| self.atomics.objects[index].newest.get() == value);
        let index = known.unwrap_or_else(|| self.atomics.bind(addr));
        let shadow = &self.atomics.objects[index];
        if known.is_none() {
            shadow.initial.set(value);
            shadow.newest.set(value);
        }
        Bound { shadow }
    }

    fn racer(&self) -> &Racer {
        &self.racers[&execution::running()]
    }

    /// Sleeps until [`Self::unpark_one`] is called for `word`.
    pub fn park(&self, word: Addr) {
        self.parked.borrow_mut().push((word, loom::thread::current()));
        switching(loom::thread::park);
    }

    pub fn unpark_one(&self, word: Addr) {
        let first = self.parked.borrow().iter().position(|&(parked_on, _)| parked_on == word);
        first.map(|index| self.parked.borrow_mut().remove(index)).inspect(|(_, thread)| thread.unpark());
    }

    /// Of a light and a heavy fence, whichever is second sees all that came before the other. Loom's
    /// own `SeqCst` fence would also order two light ones, and hide faults.
    pub fn light_fence(&self) {
        self.racer().pass_gate();
    }

    pub fn heavy_fence(&self) {
        loom::sync::atomic::fence(SeqCst);
        self.racers.values().for_each(Racer::pass_gate);
        loom::sync::atomic::fence(SeqCst);
    }
}

impl Racer {
    fn pass_gate(&self) {
        switching(|| self.gate.fetch_add(1, AcqRel));
    }
}

/// One thread's access to one atomic.
pub(crate) struct Bound<'a> {
    shadow: &'a Shadow,
}

impl Bound<'_> {
    /// Loom would let a `SeqCst` load miss a `SeqCst` store that came before it. A swap that is bound
    /// to fail reads the newest value.
    pub fn load(&self, order: Ordering) -> u64 {
        if order == SeqCst {
            let unlike = !self.shadow.newest.get();
            return self.compare_and_swap(unlike, unlike, SeqCst, SeqCst);
        }
        self.value(switching(|| self.shadow.changes.load(order)))
    }

    pub fn store(&self, value: u64, order: Ordering) {
        switching(|| self.shadow.changes.store(value ^ self.shadow.initial.get(), order));
        self.note_written(value);
    }

    /// Gives the value found, which is `old` if the swap was made.
    pub fn compare_and_swap(&self, old: u64, new: u64, success: Ordering, failure: Ordering) -> u64 {
        let initial = self.shadow.initial.get();
        let swapped =
            switching(|| self.shadow.changes.compare_exchange(old ^ initial, new ^ initial, success, failure));
        self.value(swapped.inspect(|_| self.note_written(new)).unwrap_or_else(|found| found))
    }

    fn value(&self, changes: u64) -> u64 {
        changes ^ self.shadow.initial.get()
    }

    fn note_written(&self, value: u64) {
        self.shadow.newest.set(value);
    }
}
