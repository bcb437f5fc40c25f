//! The processors that a thread may run on, where pthreads can pin one.

#[cfg(not(target_os = "freebsd"))]
use libc::cpu_set_t as Processors;
#[cfg(target_os = "freebsd")]
use libc::cpuset_t as Processors;

/// Those that the program was given, before it pinned any thread.
static AT_LOAD: spin::Once<Processors> = spin::Once::new();

pub(in crate::base::os) fn note_load() {
    // SAFETY: an all-zero set is valid, and the call writes no more than its size.
    unsafe {
        let mut set: Processors = core::mem::zeroed();
        if libc::pthread_getaffinity_np(libc::pthread_self(), size_of_val(&set), &mut set) == 0 {
            AT_LOAD.call_once(|| set);
        }
    }
}

/// # Safety
/// The thread is alive.
pub(super) unsafe fn widen(thread: libc::pthread_t) {
    if let Some(set) = AT_LOAD.get() {
        // SAFETY: the caller's promise, and the call reads no more than the set's size.
        unsafe { libc::pthread_setaffinity_np(thread, size_of_val(set), set) };
    }
}
