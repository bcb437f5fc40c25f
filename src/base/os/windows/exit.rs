//! Not waiting for ever at the end of the process.
//!
//! `ExitProcess` kills every other thread, wherever it is, and then runs destructors. One of those
//! may need a lock whose holder is dead, over data that is half changed. Windows ends the process
//! at once when that happens to a lock of its own, and so does this module.
//!
//! No call gives the code that the process is exiting with, but the killed threads got it as
//! theirs. So handles to some running threads are kept.

use core::ffi::c_void;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, AtomicU32, Ordering::Relaxed};

use windows_sys::Win32::Foundation::{CloseHandle, FILETIME, HANDLE, STATUS_THREAD_IS_TERMINATING, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThreadId, GetExitCodeThread, GetThreadTimes, OpenThread,
    THREAD_QUERY_LIMITED_INFORMATION, THREAD_SYNCHRONIZE, TerminateProcess, WaitForSingleObject,
};
use windows_sys::{s, w};

use super::import::Import;

type IsExiting = unsafe extern "system" fn() -> u8;

/// `RtlDllShutdownInProgress`, which has no import library.
static IS_EXITING: Import = Import::new();

struct WatchedThread {
    /// Zero in a free entry.
    id: AtomicU32,
    handle: AtomicPtr<c_void>,
}

/// They change only under the loader's lock, which `ExitProcess` takes before it kills.
static WATCHED: [WatchedThread; 64] =
    [const { WatchedThread { id: AtomicU32::new(0), handle: AtomicPtr::new(null_mut()) } }; 64];

pub(super) fn prepare() {
    // SAFETY: the names are terminated, and ntdll is in every process.
    unsafe { IS_EXITING.find(w!("ntdll.dll"), s!("RtlDllShutdownInProgress")) };
}

fn find_watched(id: u32) -> Option<&'static WatchedThread> {
    WATCHED.iter().find(|watched| watched.id.load(Relaxed) == id)
}

pub(super) fn watch_this_thread() {
    let Some(free) = find_watched(0) else { return };
    // SAFETY: neither call has preconditions.
    let (id, handle) = unsafe {
        let id = GetCurrentThreadId();
        (id, OpenThread(THREAD_QUERY_LIMITED_INFORMATION | THREAD_SYNCHRONIZE, 0, id))
    };
    if !handle.is_null() {
        free.handle.store(handle, Relaxed);
        free.id.store(id, Relaxed);
    }
}

pub(super) fn forget_this_thread() {
    // SAFETY: it has no preconditions.
    let Some(own) = find_watched(unsafe { GetCurrentThreadId() }) else { return };
    own.id.store(0, Relaxed);
    // SAFETY: the handle is open, and nothing else leads to it.
    unsafe { CloseHandle(own.handle.swap(null_mut(), Relaxed)) };
}

/// For a thread about to wait for another: ends the process if it is exiting, because then no
/// other thread is left.
pub(super) fn end_if_left_alone() {
    // SAFETY: the function has this type, and no preconditions.
    if unsafe { IS_EXITING.get::<IsExiting>().is_some_and(|ask| ask() != 0) } {
        let handles = WATCHED.iter().map(|watched| watched.handle.load(Relaxed)).filter(|handle| !handle.is_null());
        // The latest, since `TerminateThread` may have left one behind long ago.
        let code = handles.filter_map(death_of).max().map_or(STATUS_THREAD_IS_TERMINATING as u32, |(_, code)| code);
        // SAFETY: it has no preconditions.
        unsafe { TerminateProcess(GetCurrentProcess(), code) };
    }
}

/// When a thread ended, and with what code.
fn death_of(thread: HANDLE) -> Option<((u32, u32), u32)> {
    const PATIENCE_MS: u32 = 100;
    let [mut start, mut end, mut kernel, mut user] = [FILETIME::default(); 4];
    let mut code = 0;
    // SAFETY: the handle is open, and the results are writable.
    let known = unsafe {
        WaitForSingleObject(thread, PATIENCE_MS) == WAIT_OBJECT_0
            && GetThreadTimes(thread, &mut start, &mut end, &mut kernel, &mut user) != 0
            && GetExitCodeThread(thread, &mut code) != 0
    };
    known.then_some(((end.dwHighDateTime, end.dwLowDateTime), code))
}

#[cfg(test)]
mod tests {
    use core::time::Duration;
    use std::os::windows::io::AsRawHandle;
    use std::{env, process, thread};

    use windows_sys::Win32::System::Threading::{GetCurrentThread, INFINITE, TerminateThread};

    use super::*;

    /// Wine runs no destructor of an executable after `ExitProcess`, so the child stages the exit.
    #[test]
    fn a_waiter_ends_an_exiting_process_with_the_code_of_its_killed_threads() {
        if env::var_os("GROVE_TEST_EXITING").is_none() {
            let mut child = process::Command::new(env::current_exe().unwrap());
            child.arg("a_waiter_ends_an_exiting_process").env("GROVE_TEST_EXITING", "1");
            return assert_eq!(child.output().unwrap().status.code(), Some(42));
        }
        // SAFETY: the thread holds no lock, and nothing borrows from its stack.
        let killed = thread::spawn(|| unsafe { TerminateThread(GetCurrentThread(), 42) });
        // SAFETY: the handle is open. The stand-in takes no arguments, and gives all ones.
        unsafe {
            WaitForSingleObject(killed.as_raw_handle(), INFINITE);
            assert_eq!(IS_EXITING.get::<IsExiting>().unwrap()(), 0);
            IS_EXITING.find(w!("kernel32.dll"), s!("GetCurrentProcess"));
        }
        crate::base::os::wait(&AtomicU32::new(0), 0, Some(Duration::from_millis(1)));
    }
}
