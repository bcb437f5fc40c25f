//! Threads as the kernel knows them, and the processors that they may run on.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::base::os::sandbox;
use crate::base::os::system::{LastError, last_error};

/// A bit for each of 1,024 processors.
type Processors = [usize; WORDS];

const WORDS: usize = 1024 / usize::BITS as usize;
/// The number of processors that is assumed when the kernel cannot be asked.
const MANY: usize = 1024;

/// Those that the program was given, before it pinned any thread. None if that is unknown.
static AT_LOAD: [AtomicUsize; WORDS] = [const { AtomicUsize::new(0) }; WORDS];

fn own_processors() -> Option<Processors> {
    let (_error, mut set) = (LastError::keep(), [0; WORDS]);
    // SAFETY: the kernel writes no more than the set's size.
    (unsafe { libc::sched_getaffinity(0, size_of_val(&set), set.as_mut_ptr().cast()) } == 0).then_some(set)
}

fn processors_at_load() -> Option<Processors> {
    Some(AT_LOAD.each_ref().map(|word| word.load(Relaxed))).filter(|set| *set != [0; WORDS])
}

/// Called when the program is loaded, unless it is sandboxed.
pub(in crate::base::os) fn note_load() {
    AT_LOAD.iter().zip(own_processors().unwrap_or_default()).for_each(|(word, bits)| word.store(bits, Relaxed));
}

/// The number of processors that the program may run on.
pub(crate) fn cores() -> usize {
    let set = processors_at_load().or_else(|| if sandbox::is_on() { None } else { own_processors() });
    set.map_or(MANY, |set| set.iter().map(|word| word.count_ones() as usize).sum())
}

/// Gives `thread`, which the caller has just started and which waits for it, the ordinary policy and
/// the program's processors. Hardened services forbid these calls, so each is made only if it is needed.
pub(in crate::base::os) fn unpin(thread: libc::pthread_t) {
    const ORDINARY: libc::c_int = 0;
    let _error = LastError::keep();
    super::capabilities::note_starter();
    // SAFETY: the thread is alive, and an all-zero priority is valid. musl has only a stub for the first call.
    unsafe {
        if libc::syscall(libc::SYS_sched_getscheduler, 0) > ORDINARY.into() {
            libc::pthread_setschedparam(thread, ORDINARY, &core::mem::zeroed());
        }
    }
    if let Some(set) = processors_at_load().filter(|&set| own_processors().is_some_and(|own| own != set)) {
        // SAFETY: the thread is alive, and the kernel reads no more than the set's size.
        unsafe {
            #[cfg(not(target_os = "android"))]
            libc::pthread_setaffinity_np(thread, size_of_val(&set), set.as_ptr().cast());
            #[cfg(target_os = "android")]
            libc::sched_setaffinity(libc::pthread_gettid_np(thread), size_of_val(&set), set.as_ptr().cast());
        }
    }
}

pub(in crate::base::os) fn name_this_thread(name: &core::ffi::CStr) {
    // SAFETY: the kernel reads no more than the C string.
    unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr(), 0, 0, 0) };
}

pub(in crate::base::os) fn thread_number() -> Option<libc::pid_t> {
    let _error = LastError::keep();
    // SAFETY: `gettid` has no preconditions.
    libc::pid_t::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok().filter(|&number| number > 0)
}

/// `None` if the kernel will not say.
pub(super) fn is_running(process: libc::pid_t, thread: libc::pid_t) -> Option<bool> {
    let _error = LastError::keep();
    // SAFETY: signal 0 is only a question.
    let finds = |thread: libc::pid_t| unsafe { libc::syscall(libc::SYS_tgkill, process, thread, 0) } == 0;
    // A filter can answer `ESRCH` too, but then it does so for the thread that asks.
    if finds(thread) { Some(true) } else { (last_error() == libc::ESRCH && finds(thread_number()?)).then_some(false) }
}

pub(in crate::base::os) fn is_thread_gone(process: libc::pid_t, thread: libc::pid_t) -> bool {
    is_running(process, thread) == Some(false)
}
