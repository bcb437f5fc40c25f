//! Stopping the other threads. Each takes a signal, which puts its registers on its stack, and
//! waits in the handler.

use core::ffi::c_int;
use core::ops::Range;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, AtomicU32, Ordering};
use core::time::Duration;

use super::proc;
use crate::base::os;

/// How long to wait for a sleeping thread that blocks the signal, as each does while it starts or exits.
const PATIENCE_IF_BLOCKED: Duration = Duration::from_millis(200);
/// How long to wait for any other.
const PATIENCE: Duration = Duration::from_secs(3);
/// The part of the C library's record of a thread that holds its keys and its argument.
const DESCRIPTOR: usize = 2048;

/// Two addresses from which a thread's own data can be found.
#[derive(Clone, Copy)]
pub(crate) struct ThreadMarks {
    descriptor: usize,
    /// Among the thread-locals of the object that Grove is part of.
    local: usize,
}

impl ThreadMarks {
    pub fn current() -> ThreadMarks {
        std::thread_local!(static MARK: u8 = const { 0 });
        // SAFETY: `pthread_self` has no preconditions.
        let descriptor = unsafe { libc::pthread_self() } as usize;
        ThreadMarks { descriptor, local: MARK.with(|mark| core::ptr::from_ref(mark).addr()) }
    }

    /// The marks of another thread, from where the kernel has its list of robust mutexes. The C
    /// library keeps that at the same place in every descriptor.
    fn of(thread: libc::pid_t) -> Option<ThreadMarks> {
        let list = |thread: libc::pid_t| {
            let (mut list, mut len) = (0usize, 0usize);
            // SAFETY: the kernel writes a word to each.
            unsafe { libc::syscall(libc::SYS_get_robust_list, thread, &raw mut list, &raw mut len) };
            (list != 0).then_some(list)
        };
        let (own, shift) = (ThreadMarks::current(), list(thread)?.wrapping_sub(list(this_thread())?));
        Some(ThreadMarks { descriptor: own.descriptor.wrapping_add(shift), local: own.local.wrapping_add(shift) })
    }

    pub fn descriptor(self) -> Range<usize> {
        self.descriptor..self.descriptor + DESCRIPTOR
    }

    /// The end of the thread's stack, given an address in it and the end of that mapping. The
    /// kernel may have joined the mapping to the next, but the descriptor is above the stack.
    pub fn stack_end(self, stack: usize, mapping_end: usize) -> usize {
        if (stack..mapping_end).contains(&self.descriptor) { self.descriptor } else { mapping_end }
    }

    /// Where `other` has the thread-locals that this thread has at `range`. For another object that
    /// `dlopen` has loaded it is only a guess.
    pub fn locals_in(self, other: ThreadMarks, range: Range<usize>) -> Range<usize> {
        let (from, to) =
            if range.contains(&self.local) { (self.local, other.local) } else { (self.descriptor, other.descriptor) };
        let start = range.start.wrapping_sub(from).wrapping_add(to);
        start..start.saturating_add(range.len())
    }
}

/// A thread that did not stop: its stack pointer and its marks, if it was asleep.
pub(crate) type UnstoppedThread = Option<(usize, ThreadMarks)>;

/// A stopped thread. This lies on its stack, below the registers.
struct Waiter {
    thread: libc::pid_t,
    marks: ThreadMarks,
    next: *mut Waiter,
    may_go: AtomicU32,
}

/// In place of the list of waiters while no thread is to stop.
const CLOSED: *mut Waiter = core::ptr::dangling_mut();

static WAITERS: AtomicPtr<Waiter> = AtomicPtr::new(CLOSED);

pub(super) fn this_thread() -> libc::pid_t {
    // SAFETY: `gettid` has no preconditions.
    unsafe { libc::syscall(libc::SYS_gettid) as libc::pid_t }
}

fn futex(word: *const AtomicU32, operation: c_int, value: u32) {
    // SAFETY: waiting only reads the word, and waking does not even do that.
    unsafe { libc::syscall(libc::SYS_futex, word, operation | libc::FUTEX_PRIVATE_FLAG, value, 0usize) };
}

extern "C" fn wait(_: c_int) {
    let (thread, marks) = (this_thread(), ThreadMarks::current());
    let mut waiter = Waiter { thread, marks, next: null_mut(), may_go: AtomicU32::new(0) };
    let waiter = &raw mut waiter;
    // SAFETY: the waiter is this thread's alone until it is in the list, and leaves that before
    // `may_go` is set. `errno` is this thread's.
    unsafe {
        let errno = *libc::__errno_location();
        let join = |first| {
            (*waiter).next = first;
            (first != CLOSED).then_some(waiter)
        };
        if WAITERS.fetch_update(Ordering::AcqRel, Ordering::Acquire, join).is_ok() {
            while (*waiter).may_go.load(Ordering::Acquire) == 0 {
                futex(&raw const (*waiter).may_go, libc::FUTEX_WAIT, 0);
            }
        }
        *libc::__errno_location() = errno;
    }
}

/// A real-time signal that the program has no use for, with `wait` as its handler. That stays, since
/// a signal may arrive late.
fn signal() -> Option<c_int> {
    let handler = wait as *const () as usize;
    // SAFETY: an all-zero action is valid, and `wait` is safe to run at any time.
    let claim = |&signal: &c_int| unsafe {
        let mut action: libc::sigaction = core::mem::zeroed();
        libc::sigaction(signal, core::ptr::null(), &mut action);
        let is_free = [libc::SIG_DFL, handler].contains(&action.sa_sigaction);
        (action.sa_sigaction, action.sa_flags) = (handler, libc::SA_RESTART);
        // No other handler may run on a thread that is stopped.
        libc::sigfillset(&mut action.sa_mask);
        is_free && libc::sigaction(signal, &action, null_mut()) == 0
    };
    // Emulators and debuggers keep the highest few for themselves.
    (libc::SIGRTMIN()..libc::SIGRTMAX() - 4).rev().find(claim)
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Activity {
    /// It runs no code of the program's.
    Harmless,
    Asleep,
    #[default]
    Running,
}

/// What the kernel says of a thread and a signal.
#[derive(Default)]
struct Status {
    activity: Activity,
    is_pending: bool,
    is_blocked: bool,
}

impl Status {
    fn of(thread: libc::pid_t, signal: Option<c_int>) -> Status {
        let Some(file) = proc::open(format_args!("self/task/{thread}/status")) else {
            let is_gone = std::io::Error::last_os_error().kind() == std::io::ErrorKind::NotFound;
            return Status {
                activity: if is_gone { Activity::Harmless } else { Activity::Running },
                ..Status::default()
            };
        };
        let has_signal = |mask: &str| {
            signal.is_none_or(|signal| u128::from_str_radix(mask, 16).unwrap_or(0) >> (signal - 1) & 1 != 0)
        };
        let mut status = Status { activity: Activity::Harmless, ..Status::default() };
        proc::each_line(file, |line| match line.split_once(":\t") {
            Some(("Name", name)) if name != "grove-purge" => status.activity = Activity::Running,
            Some(("State", state)) if status.activity == Activity::Running => match state.chars().next() {
                Some('Z' | 'X') => status.activity = Activity::Harmless,
                Some('S') => status.activity = Activity::Asleep,
                _ => {}
            },
            Some(("SigPnd", mask)) => status.is_pending = has_signal(mask),
            Some(("SigBlk", mask)) => status.is_blocked = has_signal(mask),
            _ => {}
        });
        status
    }
}

/// The other threads wait until this is dropped. Only one exists at a time.
pub(crate) struct Stopped(());

impl Stopped {
    /// Stops all the threads that can be, and tells `missed` of the rest.
    pub fn all_others(mut missed: impl FnMut(UnstoppedThread)) -> Stopped {
        let (stopped, signal, start) = (Stopped(()), signal(), os::now());
        WAITERS.store(null_mut(), Ordering::Release);
        // A thread may start another between the listing and its own stop, so one clean pass is too few.
        let mut clean_passes = 0;
        while clean_passes < 2 {
            let (waited, mut is_clean) = (os::now().saturating_sub(start), true);
            stopped.each_running(signal, |thread, status| {
                if let Some(signal) = signal.filter(|_| !status.is_blocked && !status.is_pending) {
                    // SAFETY: the signal has a handler.
                    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, signal) };
                }
                let is_asleep = status.activity == Activity::Asleep;
                is_clean &= waited > if status.is_blocked && is_asleep { PATIENCE_IF_BLOCKED } else { PATIENCE };
            });
            clean_passes = if is_clean { clean_passes + 1 } else { 0 };
            if !is_clean {
                os::sleep(Duration::from_micros(200));
            }
        }
        if stopped
            .each_running(signal, |thread, _| missed(sleepers_stack(thread).zip(ThreadMarks::of(thread))))
            .is_none()
        {
            missed(None);
        }
        stopped
    }

    fn each_running(&self, signal: Option<c_int>, mut f: impl FnMut(libc::pid_t, Status)) -> Option<()> {
        let own = this_thread();
        proc::each_thread(|thread| {
            if thread != own && self.waiters().all(|waiter| waiter.thread != thread) {
                let status = Status::of(thread, signal);
                if status.activity != Activity::Harmless {
                    f(thread, status);
                }
            }
        })
    }

    fn waiters(&self) -> impl Iterator<Item = &Waiter> {
        // SAFETY: a waiter stays until this is dropped.
        unsafe { core::iter::successors(WAITERS.load(Ordering::Acquire).as_ref(), |waiter| waiter.next.as_ref()) }
    }

    /// For each stopped thread, the lowest address of its stack that is in use, and its marks.
    pub fn threads(&self) -> impl Iterator<Item = (usize, ThreadMarks)> {
        self.waiters().map(|waiter| (core::ptr::from_ref(waiter).addr(), waiter.marks))
    }
}

impl Drop for Stopped {
    fn drop(&mut self) {
        let mut waiter = WAITERS.swap(CLOSED, Ordering::AcqRel);
        while !waiter.is_null() {
            // SAFETY: the waiter stays until its flag is set, and is not read after that.
            unsafe {
                let may_go = &raw const (*waiter).may_go;
                waiter = (*waiter).next;
                (*may_go).store(1, Ordering::Release);
                futex(may_go, libc::FUTEX_WAKE, 1);
            }
        }
    }
}

/// The stack pointer of a thread that is in a system call.
fn sleepers_stack(thread: libc::pid_t) -> Option<usize> {
    let mut stack = None;
    let file = proc::open(format_args!("self/task/{thread}/syscall"))?;
    proc::each_line(file, |line| stack = line.rsplit(' ').nth(1).and_then(proc::hex));
    stack
}
